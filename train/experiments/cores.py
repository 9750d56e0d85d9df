"""How many processes can run at once."""

import math
import os
from contextlib import suppress
from pathlib import Path

# The microseconds of processor time that a container may use in each period, then that period.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def cores(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The cores that this process may use, or its container's quota if that is less."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError):  # no such file, or a quota of "max"
            quota, period = map(int, " ".join((cgroup / n).read_text() for n in names).split())
            if quota > 0:
                return min(count or 1, math.ceil(quota / period))
    return count or 1
