"""The learning-rate schedule. Saved models refer to it by this path, so it must stay here."""

from dataclasses import dataclass


@dataclass
class Decay:
    """A learning rate of ``initial`` times a power of the share of steps left.

    A saved model holds it as two numbers. A lambda is saved as bytecode, which can crash another
    version of Python.

    >>> Decay(0.01, power=1)(progress_remaining=0.25)
    0.0025
    """

    initial: float
    power: float

    def __call__(self, progress_remaining: float) -> float:
        return self.initial * max(progress_remaining, 0.0) ** self.power
