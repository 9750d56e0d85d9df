"""The ``blind`` rules, which know only the sizes and take no sample.

``python -m benchmarks.blind`` chose them on draws from 1 up, and wrote ``blind.csv``.
"""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

BLIND = "blind"
RULES = Path(__file__).with_name("blind.csv")


class BlindRule(NamedTuple):
    """Collaborate while station 2 has fewer jobs than a cap.

    The cap is ``few`` while the system has fewer than ``switch`` other jobs, and then ``many``.
    """

    few: int
    switch: int
    many: int

    def collaborates(self, observations: np.ndarray) -> np.ndarray:
        """1 or 0 for each row of raw observations."""
        i, k, ell = observations[:, :3].T
        return 1.0 * (ell < np.where(i + k + ell < self.switch, self.few, self.many))


@cache
def blind_rules() -> dict[tuple[str, str], BlindRule]:
    """The rule for each suite's label and size."""
    with RULES.open(encoding="utf-8", newline="") as file:
        return {
            (row["suite"], row["size"]): BlindRule(*(int(row[key]) for key in BlindRule._fields))
            for row in csv.DictReader(file)
        }
