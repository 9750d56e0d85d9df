"""A family of clearing systems: a new one for each episode, in units where ``mu1 = h1 = 1``."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from collab_env.checks import one_of, positive_number, whole_number
from collab_env.model.dynamics import Params, make_params
from collab_env.model.events import CLEARING
from collab_env.model.problem import (
    MAX_QUEUE,
    SYSTEM_ARGUMENTS,
    Episode,
    Problem,
    Sizes,
    backlog,
    busy_decisions,
    check_options,
    check_start,
    check_system,
)
from collab_env.model.system import MAX_SERVERS, System
from collab_env.model.system_sets import SERVERS, TEST_SETS

MAX_RATIO = 1e6
RANGES = ("mu2", "h0", "h2")
Range = tuple[float, float]


@dataclass(frozen=True)
class FamilyProblem(Problem):
    """Where an episode's system comes from, and the systems on which a policy is scored.

    Attributes:
        servers: The pairs ``(c1, c2)``, one of which is drawn.
        mu2: The range of ``mu2/mu1``, drawn log-uniformly; so too ``h0`` and ``h2``, over ``h1``.
        systems: Systems to draw from, in place of all the above.
        test: ``"paper"``, ``"beyond"`` or some systems.
    """

    name = "family"
    env_id = "CollabFamily-v0"
    ARGUMENTS = ("servers", *RANGES, "systems", "test", "queue", "start", "clock")
    SCENARIOS = ("default",)
    events = CLEARING
    one_system = False

    servers: tuple[tuple[int, int], ...] = SERVERS
    mu2: Range = (0.35, 2.8)
    h0: Range = (0.008, 1.2)
    h2: Range = (0.08, 2.4)
    systems: tuple[System, ...] | None = None
    test: str | tuple[System, ...] = "paper"
    queue: int = 30
    start: int | None = None
    clock: str = "uniformised"

    def __post_init__(self) -> None:
        named = isinstance(self.test, str)
        self._settle(
            servers=_check_servers(self.servers),
            **{name: _check_range(name, getattr(self, name)) for name in RANGES},
            systems=None if self.systems is None else _check_systems("systems", self.systems),
            test=one_of("test", self.test, TEST_SETS)
            if named
            else _check_systems("test", self.test),
            queue=whole_number("queue", self.queue, 1, MAX_QUEUE),
        )
        for name in ("servers", *RANGES) if self.systems else ():
            if getattr(self, name) != getattr(FamilyProblem, name):
                raise ValueError(f"give systems or {name}, not both: systems are drawn as they are")
        self._settle(start=check_start(self.start, min(low.c1 for low, _ in self._draws)))

    @classmethod
    def defaults(cls, scenario: str) -> dict[str, Any]:
        return {}

    def arguments(self) -> dict[str, Any]:
        return {name: _plain(getattr(self, name)) for name in self.ARGUMENTS}

    @property
    def sizes(self) -> Sizes:
        lows = [low for low, _ in self._draws]
        return Sizes(max(low.c1 for low in lows), max(low.c2 for low in lows), self.queue)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*super().columns, "c1", "c2", *RANGES)

    def observation_space(self) -> "Box[np.float32]":
        """The same for every range and test set, so that one model serves them all."""
        high = np.array([self.queue, *[MAX_SERVERS] * 4, *[MAX_RATIO] * 3], np.float32)
        return Box(np.zeros_like(high), high, dtype=np.float32)

    def test_systems(self) -> tuple[System, ...]:
        """The systems on which a policy is scored, in the units in which they were given."""
        return TEST_SETS[self.test]() if isinstance(self.test, str) else self.test

    def other_tests(self) -> dict[str, Problem]:
        if self.test != "paper" or (self.start or 0) > min(c1 for c1, _ in SERVERS):
            return {}
        return {"beyond": replace(self, test="beyond")}

    @staticmethod
    def observe(system: System) -> tuple[float, ...]:
        """The last five columns of an observation. A ratio is of the decimals as written."""
        mu1, mu2, h0, h1, h2 = (Fraction(str(getattr(system, n))) for n in SYSTEM_ARGUMENTS[2:])
        return system.c1, system.c2, float(mu2 / mu1), float(h0 / h1), float(h2 / h1)

    def decisions(self) -> np.ndarray:
        """Each test system's ``(queue, c1)`` table, in turn."""
        systems = self.test_systems()
        tables = {c1: busy_decisions(c1, self.queue) for c1 in {each.c1 for each in systems}}
        counts = np.concatenate([tables[each.c1] for each in systems])
        seen = np.array([self.observe(each) for each in systems], np.float32)
        return np.hstack([counts, seen.repeat([each.c1 * self.queue for each in systems], axis=0)])

    def episode(self, options: Mapping[str, Any] | None) -> Episode:
        check_options(options, "queue", "start", "system")
        draws = self._draws
        if options and options.get("system") is not None:
            (system,) = _check_systems("system", [check_system(options["system"])])
            draws = ((self._params(*self.observe(system)),) * 2,)
        start = options.get("start", self.start) if options else self.start
        fewest = MAX_SERVERS if start is None else min(low.c1 for low, _ in draws)
        return Episode(draws, *backlog(options, self.queue, self.start, fewest))

    def params_at(self, observation: np.ndarray) -> Params:
        return self._params(*observation[3:])

    def example_systems(self) -> tuple[System, ...]:
        ends = dict.fromkeys(itertools.chain(*self._draws))
        return tuple(System(*(getattr(each, n) for n in SYSTEM_ARGUMENTS)) for each in ends)

    @cached_property
    def _draws(self) -> tuple[tuple[Params, Params], ...]:
        if self.systems:
            listed = (self._params(*self.observe(each)) for each in self.systems)
            return tuple((params, params) for params in listed)
        low, high = zip(self.mu2, self.h0, self.h2, strict=True)
        return tuple(
            (self._params(*pair, *low), self._params(*pair, *high)) for pair in self.servers
        )

    def _params(self, *seen: Any) -> Params:
        c1, c2, mu2, h0, h2 = seen
        return make_params(System(c1, c2, 1, mu2, h0, 1, h2), self.clock)


def _plain(value: Any) -> Any:
    if isinstance(value, System):
        return dict(vars(value))
    return [_plain(each) for each in value] if isinstance(value, tuple) else value


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _check_servers(servers: Any) -> tuple[tuple[int, int], ...]:
    if not (
        _is_list(servers) and len(servers) and all(_is_list(e) and len(e) == 2 for e in servers)
    ):
        raise ValueError(f"servers must list one or more pairs (c1, c2), got {servers!r}")
    return tuple(
        (whole_number("c1", c1, 1, MAX_SERVERS), whole_number("c2", c2, 1, MAX_SERVERS))
        for c1, c2 in servers
    )


def _check_range(name: str, value: Any) -> Range:
    ends = value if _is_list(value) else (value, value)
    if len(ends) != 2:
        raise ValueError(f"{name} must be one number or a range (low, high), got {value!r}")
    low, high = (positive_number(name, end, or_zero=name == "h0") for end in ends)
    if (low, high) != (0, 0) and not 1 / MAX_RATIO <= low <= high <= MAX_RATIO:
        raise ValueError(
            f"{name} must be a range (low, high) with {1 / MAX_RATIO:g} <= low <= high <= "
            f"{MAX_RATIO:g}, got {value!r}"
        )
    return low, high


def _check_systems(name: str, given: Any) -> tuple[System, ...]:
    """Each is a ``System``, or a table of its seven parameters as a file holds it."""
    if not (_is_list(given) and len(given)):
        raise ValueError(f"{name} must list one or more collab_env.System, got {given!r}")
    systems = []
    for each in given:
        if isinstance(each, Mapping) and each.keys() == set(SYSTEM_ARGUMENTS):
            each = System(**each)
        if not isinstance(each, System):
            raise ValueError(f"each of {name} must be a collab_env.System, got {each!r}")
        ratios = (each.mu2 / each.mu1, each.h0 / each.h1, each.h2 / each.h1)
        for column, ratio in zip(RANGES, ratios, strict=True):
            if getattr(each, column) and not 1 / MAX_RATIO <= ratio <= MAX_RATIO:
                raise ValueError(
                    f"in a family, {column} must be within a factor of {MAX_RATIO:g} of "
                    f"{'mu1' if column == 'mu2' else 'h1'}, but {name} has {each}"
                )
        systems.append(each)
    return tuple(systems)
