"""Reading any environment, single or vector: its problem, and what a policy sees in it."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments import conversion
from collab_env.baselines.scoring.environments.findings import Finding, examine, needs_check
from collab_env.baselines.scoring.environments.layers import (
    Needs,
    check_no_stray_parameter,
    holds_envs,
    layers_of,
    passes_all,
)
from collab_env.baselines.scoring.environments.trajectory import spread_states
from collab_env.baselines.scoring.environments.workers import run_on_each, stand_in
from collab_env.model.problem import Problem

_LEAST_SHARE = 1 / 8  # of a check's steps, for each environment of a vector after the first
_REMEMBERED = 16  # checks: a learner may make a new environment for every episode
_DIFFER = (
    "the environments in this vector differ in their wrappers or in their normalisers' "
    "statistics; pass the one to score on, such as env.envs[0]"
)


def problem_of(env: Any) -> Problem:
    """The problem that an environment will have from its next reset."""
    layers = layers_of(env)
    base = layers[-1]
    found = run_on_each(base, [problem_of] * base.num_envs) if holds_envs(base) else base.problems
    if len(set(found)) > 1:
        raise ValueError("the environments in this vector differ; pass the one to score on")
    problem = next(iter(found))
    check_no_stray_parameter(layers, problem)
    return problem


class CheckCache:
    """Kept by a caller between scores, so that each check is made, and each warning given, once.

    Attributes:
        consistent_policy: The policy that last passed its check.
    """

    def __init__(self) -> None:
        self.consistent_policy: Any = None
        self._outcomes: dict[tuple[int, Any], tuple[Any, Any]] = {}
        self._warned: set[str] = set()

    def once(self, subject: Any, key: Any, check: Callable[[], Any]) -> Any:
        """What ``check`` returned, or the ``ValueError`` that it raised, for this very object."""
        place = id(subject), key
        if place not in self._outcomes:
            try:
                outcome = check()
            except ValueError as error:
                outcome = error
            self._outcomes[place] = subject, outcome  # held, so that its id is not used again
        self._outcomes[place] = _, outcome = self._outcomes.pop(place)
        if len(self._outcomes) > _REMEMBERED:
            del self._outcomes[next(iter(self._outcomes))]
        if isinstance(outcome, ValueError):
            raise outcome
        return outcome

    def warn(self, messages: Iterable[str], stacklevel: int) -> None:
        """Give those warnings that have not been given."""
        for message in messages:
            if message not in self._warned:
                warnings.warn(message, stacklevel=stacklevel + 1)
                self._warned.add(message)


class WrapperStack:
    """All that lies between a policy and its problem. Making one may raise ``ValueError``.

    Args:
        env: The environment, or None for raw observations.
        needs: What the score needs of it.
        cache: The checks that have been made. Statistics are read anew in any case.

    Attributes:
        paired: Whether actions are the tick environment's pairs.
        masked: Whether ``observe`` gives masks.
        normalisers: The running statistics that observations pass through, innermost first.
        warnings: What the user should be told of a score through it.
    """

    def __init__(self, env: Any, needs: Needs, cache: CheckCache) -> None:
        self._vector = [] if env is None or isinstance(env, gym.Env) else layers_of(env)
        self._singles: Any = env if isinstance(env, gym.Env) else None
        self._findings, self._vector_finding = [Finding()], Finding()
        self.paired = False
        self.normalisers: list[conversion.Normaliser] = []
        if self._vector and holds_envs(self._vector[-1]):
            self._singles = self._vector[-1]
        if self._singles is not None:
            self._read_singles(needs, cache)
        if self._vector:
            self._read_vector(needs, cache)
        self.masked = self._findings[0].masked
        self.warnings = [w for f in (*self._findings, self._vector_finding) for w in f.warnings]

    @property
    def scales_rewards_only(self) -> bool:
        """Whether there is a ``VecNormalize`` that leaves observations alone."""
        return any(vars(layer).get("norm_obs") is False for layer in self._vector)

    def observe(self, raw: np.ndarray) -> tuple[Any, np.ndarray | None]:
        """The policy's input at some raw observations, which it may be itself, and the masks."""
        seen, masks = self._observe_single(raw)
        return self._vector_finding.convert(self._vector, seen)[0], masks

    def _observe_single(self, raw: np.ndarray) -> tuple[Any, np.ndarray | None]:
        if self._findings[0].method is None:
            return raw, None
        ((seen, masks),) = run_on_each(self._singles, [partial(_convert, self._findings[0], raw)])
        return conversion.stored(self._singles, seen) if self._vector else seen, masks

    def _read_singles(self, needs: Needs, cache: CheckCache) -> None:
        singles = self._singles
        count = singles.num_envs if self._vector else 1
        facts = run_on_each(singles, [_describe] * count)  # first, as a closed vector is refused
        self._problem, self.paired, self.normalisers = facts[0]
        shares = [1.0] + [max(1 / count, _LEAST_SHARE)] * (count - 1)
        checks = [partial(_examine, needs, share) for share in shares]
        found = self._findings = cache.once(singles, needs, partial(run_on_each, singles, checks))
        if len({(fact[1], each.masked) for fact, each in zip(facts, found, strict=True)}) > 1:
            raise ValueError(_DIFFER)
        if count > 1 and any(each.method for each in found):
            raw = spread_states(self._problem, self.paired)[:256]
            (seen, masks), *others = run_on_each(
                singles, [partial(_convert, f, raw) for f in found]
            )
            if not all(batches.alike(seen, s) and np.array_equal(masks, m) for s, m in others):
                raise ValueError(_DIFFER)

    def _read_vector(self, needs: Needs, cache: CheckCache) -> None:
        layers, base = self._vector, self._vector[-1]
        for layer in layers if needs.masks else ():
            if hasattr(type(layer), "action_masks") or "action_masks" in vars(layer):
                raise ValueError(
                    f"cannot apply the action masks of {type(layer).__name__}; put the mask on "
                    "each single environment, as ActionMasker does"
                )
        self.normalisers = self.normalisers + conversion.normalisers(layers)
        notes: tuple[str, ...] = ()
        if "processes" in vars(base) and needs_check(layers, needs):
            if needs.check and not passes_all(base):
                notes = (f"{type(base).__name__} could not be checked, as it runs processes",)
            raw = spread_states(self._problem, self.paired)
            seen = self._observe_single(raw)[0] if needs.observations else None
            self._vector = [*layers[:-1], stand_in(base, self._problem, self.paired, seen)]
        singles = zip(self._findings, vars(base).get("envs", ()), strict=False)
        skipped = [each for finding, env in singles for each in finding.skipped_of(layers_of(env))]
        check = partial(examine, self._vector, needs, beneath=skipped)
        finding = cache.once(layers[0], ("vector", needs), check)
        self._vector_finding = finding._replace(warnings=(*finding.warnings, *notes))


def _describe(env: Any) -> tuple[Problem, bool, list[conversion.Normaliser]]:
    layers = layers_of(env)
    return layers[-1].problem, layers[-1].paired, conversion.normalisers(layers)


def _examine(needs: Needs, share: float, env: Any) -> Finding:
    return examine(layers_of(env), needs, share)


def _convert(finding: Finding, raw: np.ndarray, env: Any) -> tuple[Any, np.ndarray | None]:
    return finding.convert(layers_of(env), raw)
