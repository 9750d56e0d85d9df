"""The batched core under both the Gymnasium and the stable-baselines3 vector environment."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from collab_env.batch import kernels
from collab_env.checks import one_of, whole_number
from collab_env.live import PosesProblem, with_parameter
from collab_env.model.dynamics import Chain
from collab_env.model.problem import Episode, Problem
from collab_env.rendering import Frame, draw

MAX_ENVIRONMENTS = 10**6
RENDER_MODES = ("ansi", "rgb_array")
_LOT_OFFSET = np.uint64(0xD1B54A32D192ED03)  # any constant takes a seed to an unrelated stream

Indices = Sequence[int] | np.ndarray
Options = Mapping[str, Any] | None


class Steps(NamedTuple):
    """New arrays with one step of each environment. ``finals`` is filled where an episode ended."""

    observations: np.ndarray
    costs: np.ndarray
    times: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    finals: np.ndarray


class Batch:
    """Many copies of a problem, stepped by one compiled call.

    Attributes:
        posed: The problem that each copy will pose from its next reset.
        meter: None, or a function that is told how many steps are to be taken, and may refuse.
    """

    def __init__(
        self,
        problem: Problem,
        size: int,
        autoreset: int,
        render_mode: str | None,
        group: int = 1,
        time_limit: int | None = None,
    ) -> None:
        if render_mode is not None:
            one_of("render_mode", render_mode, RENDER_MODES)
        self.size = whole_number("the number of environments", size, 1, MAX_ENVIRONMENTS)
        self.group = whole_number("group", group, 1, self.size)
        if self.size % self.group:
            raise ValueError(f"group must divide the {self.size} environments, got {group!r}")
        if time_limit is None:
            time_limit = problem.TIME_LIMIT or -1
        if time_limit != -1:  # Gymnasium's word for none
            time_limit = whole_number("max_episode_steps", time_limit, 1, 10**15)
        self.slots = np.zeros(self.size, kernels.SLOT)
        self.slots["whole_cost"] = np.nan
        self.lots = np.zeros(self.size, kernels.LOT)
        self.started = False
        self.meter: Callable[[int], None] | None = None
        self._autoreset, self._time_limit, self._render_mode = autoreset, time_limit, render_mode
        self._shape = (self.size, len(problem.COLUMNS))
        self._pose([problem] * self.size)

    def assign(self, chosen: Indices, name: str, values: Iterable[Any]) -> None:
        """Set a parameter in the chosen copies, each to its own value."""
        posed, done = list(self.posed), {}
        for n, value in zip(chosen, list(values), strict=True):
            key = id(self.posed[n]), id(value)
            if key not in done:
                done[key] = with_parameter(self.posed[n], name, value)
            posed[n] = done[key]
        for n in range(self.size):
            leader = posed[n - n % self.group]
            if posed[n] is not leader and posed[n] != leader:
                raise ValueError(f"{name} must be the same throughout a group of {self.group}")
        self._pose(posed)

    def seed(self, chosen: Indices, generator: np.random.Generator) -> None:
        """Give each chosen environment a new random stream, drawn from ``generator``."""
        self.set_streams(chosen, generator.integers(2**64, size=len(chosen), dtype=np.uint64))

    def set_streams(self, chosen: Indices, streams: Any) -> None:
        """Set the chosen streams. A group draws its systems by the seed of its first copy."""
        chosen = np.asarray(chosen, np.int64)
        self.slots["stream"][chosen] = streams
        leaders = chosen[chosen % self.group == 0]
        lots = self.lots["stream"].reshape(-1, self.group)
        lots[leaders // self.group] = (self.slots["stream"][leaders] ^ _LOT_OFFSET)[:, None]

    def plan(
        self, chosen: Indices, options: Options | Sequence[Options]
    ) -> Callable[[], np.ndarray]:
        """Check a reset of the chosen copies, under one set of options or one for each.

        Returns the function that carries it out, and returns the observations of all.
        """
        chosen = np.asarray(chosen, np.int64)
        if not self.started and len(chosen) < self.size:
            raise ResetNeeded("reset every environment once before resetting only some")
        if (np.bincount(chosen // self.group) % self.group).any():
            raise ValueError(f"a group of {self.group} shares its system, so reset it as a whole")
        each = options if isinstance(options, Sequence) else [options] * len(chosen)
        pool, plans = _plans([self.posed[n] for n in chosen.tolist()], each)

        def reset() -> np.ndarray:
            observations = np.empty(self._shape, np.float32)
            whole = plans["queue"] == self._plans["queue"][chosen]
            kernels.restart(self.slots, self.lots, chosen, pool, plans, whole, observations)
            self.started = True
            return observations

        return reset

    def place(self, observations: np.ndarray) -> None:
        """Go on from raw observations, as if each episode had just come to its own."""
        observations = np.asarray(observations, np.float32).reshape(self._shape)
        if not self.started:
            self.plan(range(self.size), None)()
        chains = [each.chain_at(seen) for each, seen in zip(self.posed, observations, strict=True)]
        self.slots[list(Chain._fields)] = np.array(list(map(tuple, chains)), kernels.CHAIN)
        self.slots["i"], self.slots["k"], self.slots["ell"] = observations.T[:3]
        self.slots[["running", "whole", "owed_cost", "owed_time", "steps"]] = True, False, 0, 0, 0

    def step(self, actions: Any) -> Steps:
        """Take one decision in every environment, or raise with nothing changed."""
        if not self.started:
            raise ResetNeeded("step() was called before reset(); call reset() first")
        size = self.size
        actions = np.asarray(actions)
        if actions.shape != (size,):
            raise ValueError(f"actions must have shape ({size},), got {actions.shape}")
        codes = actions
        if actions.dtype != np.int64:
            codes = np.where(actions == 1, 1, np.where(actions == 0, 0, -1)).astype(np.int64)
        n = kernels.first_fault(self.slots, codes, self._autoreset)
        if n != kernels.NO_FAULT:
            if codes[n] in (0, 1):
                raise ResetNeeded(f"environment {n} has ended; reset it with options['reset_mask']")
            raise ValueError(f"action must be 0 or 1, got {actions.item(n)!r} for environment {n}")
        if self.meter is not None:
            self.meter(size)
        steps = Steps(
            np.empty(self._shape, np.float32),
            np.empty(size),
            np.empty(size),
            np.empty(size, np.bool_),
            np.empty(size, np.bool_),
            np.empty(self._shape, np.float32),
        )
        state = (self.slots, self.lots, self._pool, self._plans)
        kernels.step(*state, codes, self._autoreset, self._time_limit, *steps)
        return steps

    def render(self, n: int) -> Any:
        """Draw environment ``n``; None without a render mode."""
        if self._render_mode is None:
            return None
        if not self.started:
            raise ResetNeeded("render() was called before reset(); call reset() first")
        chain = Chain(*self.slots[list(Chain._fields)][n].item())
        state = self.slots[["i", "k", "ell", "running", "cost"]][n].item()
        return draw(Frame(chain, self.posed[n].sizes.queue, *state), self._render_mode)

    def _pose(self, posed: list[Problem]) -> None:
        self._pool, self._plans = _plans(posed, [None] * self.size)
        self.posed = posed


class Batched(PosesProblem):
    """What the two kinds of vector environment take from their ``batch``."""

    batch: Batch

    @property
    def problems(self) -> set[Problem]:
        return set({id(each): each for each in self.batch.posed}.values())

    @property
    def meter(self) -> Callable[[int], None] | None:
        """As for a ``Batch``."""
        return self.batch.meter

    @meter.setter
    def meter(self, meter: Callable[[int], None] | None) -> None:
        self.batch.meter = meter

    def whole_returns(self) -> np.ndarray:
        """For each copy that has one, the return of its latest episode from the whole queue."""
        costs = self.batch.slots["whole_cost"]
        return -costs[~np.isnan(costs)]

    def _posed(self) -> Problem | None:
        return self.batch.posed[0] if "batch" in vars(self) else None

    def _assign(self, name: str, value: Any) -> None:
        self.batch.assign(range(self.batch.size), name, [value] * self.batch.size)


def _plans(posed: Sequence[Problem], options: Sequence[Options]) -> tuple[np.ndarray, np.ndarray]:
    """A pool of chains, and for each problem a ``PLAN`` that points into it."""
    rows: dict[tuple[int, int], int] = {}
    episodes: list[Episode] = []
    which = []
    for problem, given in zip(posed, options, strict=True):
        key = id(problem), id(given or None)
        if key not in rows:
            rows[key] = len(episodes)
            episodes.append(problem.episode(given))
        which.append(rows[key])
    pool: list[list[tuple]] = []
    firsts: dict[int, int] = {}
    for draws, _, _ in episodes:
        if id(draws) not in firsts:
            firsts[id(draws)] = len(pool)
            pool += [[tuple(low), tuple(high)] for low, high in draws]
    plans = [(firsts[id(draws)], len(draws), queue, start) for draws, queue, start in episodes]
    chains = np.array(pool, kernels.CHAIN).reshape(-1, 2)
    return chains, np.array(plans, kernels.PLAN)[np.array(which, np.int64)]
