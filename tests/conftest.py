import os

import pytest
from hypothesis import settings

os.environ["OMP_NUM_THREADS"] = "1"  # before torch loads, here and in every subprocess
os.environ["MPLBACKEND"] = "agg"

pytest.register_assert_rewrite("tests.simulation", "tests.commands")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
