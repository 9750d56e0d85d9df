"""Fitting the paper's system, with or without arrivals.

It plays only while jobs queue. A step is then a run of ``A`` arrivals (none in a clearing system)
and one completion, and the next observation tells ``A`` and the station. Each of these events comes
at the rate ``q = λ + k·mu1 + min(l, c2)·mu2``, and is of each kind in proportion to its term. The
rates maximise the likelihood of the kinds and the times. A step with no arrival costs exactly
``(i·h0 + k·h1 + l·h2) × time``, which gives the costs.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

from collab_env.baselines import solve
from collab_env.baselines.exact.arrivals.optimum import solve_arrivals
from collab_env.model.arrivals import ArrivalsProblem
from collab_env.model.problem import Sizes
from collab_env.model.system import System
from collab_env.train.trials.trial import Trial

CHUNK = 4096  # steps kept whole before they are added to the totals
PRIOR = 0.5  # events of each kind that count as seen, which keeps every rate above zero
TINY = 1e-12


def learn(trial: Trial) -> None:
    """Toss a coin at each decision, starting again from a backlog whenever the queue is gone."""
    fit = Fit(Sizes(trial.c1, trial.c2, trial.queue), arrivals=trial.continuing)
    trial.watch(fit.policy)
    env, generator = trial.make_env(), np.random.default_rng(trial.seed)
    backlog = trial.queue // 2 if fit.arrivals else trial.queue
    first = True  # the first step of an episode also pays for the time before it
    for _ in range(trial.steps):
        if first:
            i, _, ell = env.reset(options={"queue": backlog})[0].tolist()
        action = int(generator.random() < 0.5)
        observation, reward, _, cut, info = env.step(action)
        next_i, _, next_ell = observation.tolist()
        ell += action
        full = next_i == trial.queue - 1  # then arrivals may have been turned away unseen
        timed = not (first or full)
        fit.add((i, ell, next_i - i + 1, ell - next_ell, full, timed, info["time"], -float(reward)))
        i, ell, first = next_i, next_ell, cut or full or next_i == 0
    fit.solve()  # now, so that the run's time includes it


class Fit:
    """Totals of what was seen at each ``l``, and the system and policy that they suggest."""

    def __init__(self, sizes: Sizes, arrivals: bool) -> None:
        self.sizes, self.arrivals = sizes, arrivals
        self._steps: list[tuple] = []
        self._totals = np.zeros((7, sizes.c1 + 1))
        self._costs = np.zeros((0, 4))  # a least-squares problem in h0, h1, h2, kept as its QR's R
        self._tick, self._ticking = np.inf, True
        self._solved: Any = None

    def add(self, step: tuple) -> None:
        """Note a step: the values that ``_add_up`` unpacks."""
        self._steps.append(step)
        self._solved = None
        if len(self._steps) == CHUNK:
            self._add_up()

    def policy(self, observations: np.ndarray) -> np.ndarray:
        """The optimal choices in the estimated system."""
        return self.solve()(observations.astype(np.int64))

    def solve(self) -> Any:
        """The policy for the steps so far. It is worked out only when asked for."""
        self._solved = self._solved or self._solve()
        return self._solved

    def estimate(self) -> tuple[System, float] | None:
        """The system and its arrival rate; None until a step has shown a cost."""
        totals, costs, tick = self._summary()
        if not len(costs):
            return None
        h0, h1, h2 = np.linalg.lstsq(costs[:, :3], costs[:, 3], rcond=None)[0]
        least = TINY * max(h0, h1, h2)
        mu1, mu2, *arrival_rate = _fit_rates(self.sizes, self.arrivals, totals, tick)
        system = System(
            *self.sizes[:2], mu1, mu2, h0 * (h0 > least), max(h1, least), max(h2, least)
        )
        return system, sum(arrival_rate)

    def _solve(self) -> Any:
        if (estimate := self.estimate()) is None:
            return lambda counts: np.full(len(counts), 0.5)
        (system, arrival_rate), queue = estimate, self.sizes.queue
        if self.arrivals:
            choices = solve_arrivals(system, arrival_rate, queue).collaborates()
            locate = ArrivalsProblem(system, arrival_rate, queue).locate
            return lambda counts: choices[locate(counts)]
        table = solve(system, queue).difference >= 0
        return lambda counts: table[counts[:, 0], counts[:, 2]]

    def _add_up(self) -> None:
        self._totals, self._costs, tick = self._summary()
        self._tick, self._ticking, self._steps = tick or np.inf, tick is not None, []

    def _summary(self) -> tuple[np.ndarray, np.ndarray, float | None]:
        """The totals with the latest steps in them, and the tick, if all times are whole ticks."""
        i, ell, arrived, second, full, timed, time, cost = np.reshape(self._steps, (-1, 8)).T
        events = (arrived + 1) * timed
        seen = (
            1 - second,
            second,
            arrived,
            full,
            events,
            time * timed,
            xlogy(events, events / time),
        )
        size = self.sizes.c1 + 1
        totals = self._totals + [np.bincount(ell.astype(np.int64), each, size) for each in seen]
        rows = np.column_stack([i, self.sizes.c1 - ell, ell, cost / time])[events == 1]
        costs = np.vstack([self._costs, rows])
        tick = time.min(initial=self._tick)
        ticking = self._ticking and np.allclose(time / tick, np.round(time / tick), 0, 1e-6)
        if len(costs):
            costs = np.linalg.qr(costs)[1]
        return totals, costs, tick if ticking else None


def _fit_rates(sizes: Sizes, arrivals: bool, totals: np.ndarray, tick: float | None) -> np.ndarray:
    """The likeliest ``mu1``, ``mu2`` and, with arrivals, ``λ``."""
    first, second, arrived, full, events, time, best = totals
    ell = np.arange(sizes.c1 + 1)
    kinds = 2 + arrivals
    servers = np.array([sizes.c1 - ell, np.minimum(ell, sizes.c2), np.ones_like(ell)])[:kinds]
    counts = np.array([first, second, arrived])[:kinds].sum(axis=1) + PRIOR
    steps = first + second + PRIOR * kinds / len(ell)
    rough = counts / (servers @ steps)

    def rates_of(log_ratios: np.ndarray) -> np.ndarray:
        """The best rates in these ratios. A tick is the mean time at the fastest ``q``."""
        rates = rough * np.exp([0, *log_ratios])
        q = rates @ servers
        return rates / (q.max() * tick if tick else q @ time / events.sum())

    def minus_log_likelihood(log_ratios: np.ndarray, least_spread: float) -> float:
        rates = rates_of(log_ratios)
        q, d = rates @ servers, rates[:2] @ servers[:2]
        of_kinds = counts @ np.log(rates) - (steps - full + arrived) @ np.log(q) - full @ np.log(d)
        if tick:  # each tick holds an event with probability q·tick
            idle = np.round(time / tick - events)
            of_times = events @ np.log(q * tick) + idle @ np.log(np.maximum(1 - q * tick, TINY))
        else:  # gamma, with its spread fitted too: exponential times have some, mean times none
            deviance = (best - events * np.log(q) + q * time - events).sum() / events.sum()
            of_times = -events.sum() / 2 * np.log(deviance + least_spread)
        return -(of_kinds + of_times)

    def search(speed: float) -> Any:
        """The nearest maximum, starting from this ``mu2/mu1``."""
        found = np.log([speed * rough[0] / rough[1], 1])[: kinds - 1]
        for least_spread in (0.0,) if tick else (1e-3, 1e-8):  # a sharp ridge is hard to walk along
            options: Any = {"initial_simplex": np.vstack([found, found + 0.05 * np.eye(kinds - 1)])}
            result = minimize(
                minus_log_likelihood, found, (least_spread,), "Nelder-Mead", options=options
            )
            found = result.x
        return result

    # With ticks, the fastest state changes at mu2 = mu1, and each side has a maximum of its own.
    speed = rough[1] / rough[0]
    starts = (min(speed, 0.9), max(speed, 1.1)) if tick else (speed,)
    return rates_of(min(map(search, starts), key=lambda result: result.fun).x)
