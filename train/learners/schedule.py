"""The learning-rate schedule. Saved models refer to it by this path, so it must stay here."""

from dataclasses import dataclass


@dataclass
class Decay:
    """A rate of ``initial`` times a power of the share of steps left."""

    initial: float
    power: float

    def __call__(self, progress_remaining: float) -> float:
        return self.initial * max(progress_remaining, 0.0) ** self.power
