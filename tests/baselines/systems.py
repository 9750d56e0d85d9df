"""Hypothesis strategies for systems. Round parameters are used, since they make exact ties."""

from fractions import Fraction

from hypothesis import strategies as st

from collab_env import System

_ROUND = [0.05, 0.1, 0.2, 0.25, 0.4, 0.5, 0.8, 1, 1.2, 1.5, 2, 2.5, 4]
# Is collaborating faster, and is it cheaper? -1 is no, 0 the same and 1 yes.
REGIMES = [(faster, cheaper) for faster in (-1, 0, 1) for cheaper in (-1, 0, 1)]


def _beside_one(side):
    return st.sampled_from([value for value in _ROUND if (value > 1) - (value < 1) == side])


@st.composite
def systems(draw, regime=None, *, ample=None, free_queue=False):
    """``ample`` asks for ``c2 >= c1`` or against it, and ``free_queue`` admits ``h0 = 0``."""
    faster, cheaper = regime or draw(st.sampled_from(REGIMES))
    c1 = draw(st.integers(2 if ample is False else 1, 6))
    c2 = draw(st.integers(c1 if ample else 1, c1 - 1 if ample is False else c1 + 1))
    mu2 = draw(_beside_one(faster))
    h2 = float(Fraction(str(mu2)) * Fraction(str(draw(_beside_one(-cheaper)))))
    h0 = draw(st.sampled_from([0] * 3 * free_queue + _ROUND + [h2]))
    return System(c1, c2, 1, mu2, h0, 1, h2)
