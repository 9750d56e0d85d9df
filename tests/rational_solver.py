"""The model in plain fractions. It shares no code with the package, and is slow on purpose."""

from fractions import Fraction


def as_fractions(system):
    """The parameters as they were typed: 0.2 is 1/5."""
    return [Fraction(str(value)) for value in vars(system).values()]


def values(system, queue, choose=None):
    """``v[i][l]`` of the optimum, or of a policy that collaborates with probability ``choose``."""
    c1, c2, mu1, mu2, h0, h1, h2 = as_fractions(system)
    levels = range(system.c1 + 1)

    def step(i, k, ell, after1, after2):
        rate1, rate2 = k * mu1, min(ell, c2) * mu2
        return (i * h0 + k * h1 + ell * h2 + rate1 * after1 + rate2 * after2) / (rate1 + rate2)

    drain = {(0, 0): Fraction(0)}
    for k in levels:
        for ell in range(k == 0, system.c1 + 1 - k):
            after = drain.get((k - 1, ell), 0), drain.get((k, ell - 1), 0)
            drain[k, ell] = step(0, k, ell, *after)
    table = [[drain[c1 - ell, ell] for ell in levels]]
    for i in range(queue):
        w = {}
        for ell in levels[:-1]:
            alone, together = table[i][ell : ell + 2]
            probability = Fraction(choose(i, ell) if choose else together <= alone)
            w[ell] = (1 - probability) * alone + probability * together
        table.append([step(i + 1, c1 - n, n, w.get(n, 0), w.get(n - 1, 0)) for n in levels])
    return table


def differences(system, queue):
    """``D[i][l]``, by subtraction."""
    return [[row[n] - row[n + 1] for n in range(system.c1)] for row in values(system, queue)]


def cost(system, queue, choose=None):
    """The expected cost from a uniform start."""
    return float(sum(values(system, queue, choose)[-1]) / (system.c1 + 1))
