import shutil

import pytest
import torch

from tests.train.folders import STORED


@pytest.fixture(autouse=True)
def one_thread():
    """As in a worker, since the order of sums depends on it. Importing QuantEcon resets it."""
    torch.set_num_threads(1)


@pytest.fixture
def stored(tmp_path):
    """A copy of the results folder that pins format 1."""
    return shutil.copytree(STORED / "results", tmp_path / "results")
