import math

import ciw


class OnlyAtTheStart(ciw.dists.Distribution):
    """One arrival, at time 0. Ciw's own ``Sequential`` cannot be copied on Python 3.14."""

    arrived = False

    def sample(self, t=None, ind=None):
        wait, self.arrived = math.inf if self.arrived else 0, True
        return wait
