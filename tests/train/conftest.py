import shutil

import pytest

from tests.train.folders import STORED


@pytest.fixture
def stored(tmp_path):
    """A copy of the results folder that pins format 1."""
    return shutil.copytree(STORED / "results", tmp_path / "results")
