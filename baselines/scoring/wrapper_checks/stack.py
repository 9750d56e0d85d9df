"""Reading any environment, single or vector: its problem, and what a policy sees in it."""

import warnings
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.wrapper_checks import observations
from collab_env.baselines.scoring.wrapper_checks.check_result import CheckResult
from collab_env.baselines.scoring.wrapper_checks.checking import check_layers
from collab_env.baselines.scoring.wrapper_checks.layers import (
    Needs,
    WrapperError,
    check_no_stray_parameter,
    holds_envs,
    layers_of,
)
from collab_env.baselines.scoring.wrapper_checks.sample_states import spread_states
from collab_env.baselines.scoring.wrapper_checks.sub_environments import run_on_each
from collab_env.model.problem import Problem

_LEAST_SHARE = 1 / 8  # of a check's steps, for each environment of a vector after the first
_REMEMBERED = 16  # checks: a learner may make a new environment for every episode
_DIFFER = (
    "the environments in this vector differ in their wrappers or in their normalisers' "
    "statistics; put one normaliser round the whole vector, or pass the one environment to score "
    "on, such as env.envs[0]"
)


def problem_of(env: Any) -> Problem:
    """The problem that an environment will have from its next reset."""
    return _problem(layers_of(env))


def _problem(layers: list[Any]) -> Problem:
    base = layers[-1]
    found = run_on_each(base, [_problem] * base.num_envs) if holds_envs(base) else base.problems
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
        problem: That of the first environment; None if there is none.
        paired: Whether actions are the tick environment's pairs.
        masked: Whether ``observe`` gives masks.
        normalisers: The running statistics that observations pass through, innermost first.
        warnings: What the user should be told of a score through it.
    """

    def __init__(self, env: Any, needs: Needs, cache: CheckCache) -> None:
        self._vector = [] if env is None or isinstance(env, gym.Env) else layers_of(env)
        self._base = self._vector[-1] if self._vector else env
        self._singles, self._above = [CheckResult()], CheckResult()  # within a vector, and round it
        self._env, self.paired = env, False
        self.problem: Problem | None = None
        self.normalisers: list[observations.Normaliser] = []
        if isinstance(self._base, gym.Env) or holds_envs(self._base):
            self._check_singles(needs, cache)
        elif self._vector:
            self.problem = self._base.problem
        if self._vector:
            singles = zip(self._singles, vars(self._base).get("envs", ()), strict=False)
            skipped = [each for f, single in singles for each in f.skipped_of(layers_of(single))]
            check = partial(check_layers, self._vector, needs, beneath=skipped)
            self._above = cache.once(env, ("vector", needs), check)
            self.normalisers += observations.normalisers(self._vector)
        self.masked = self._singles[0].masked
        self.warnings = [text for each in (*self._singles, self._above) for text in each.warnings]

    @property
    def scales_rewards_only(self) -> bool:
        """Whether there is a ``VecNormalize`` that leaves observations alone."""
        return any(vars(layer).get("norm_obs") is False for layer in self._vector)

    @property
    def converts(self) -> bool:
        """Whether any layer may change an observation."""
        return bool(self._singles[0].method or self._above.method)

    @cached_property
    def shows_raw(self) -> bool:
        """Whether observations from all over the problem come through unchanged."""
        if self.problem is None or not self.converts:
            return True
        states = spread_states(self.problem, self.paired)
        return not self.normalisers and batches.alike(self.observe(states)[0], states)

    @property
    def observation_space(self) -> Any:
        """The space of one environment's observations; None if there is no environment."""
        layer = self._env
        for each in self._vector:  # a loaded VecNormalize has the space that it was saved with
            if "norm_obs" in vars(each) and each.observation_space != each.venv.observation_space:
                layer = each.venv
        vector = isinstance(layer, gym.vector.VectorEnv)
        return getattr(layer, "single_observation_space" if vector else "observation_space", None)

    def observe(self, raw: np.ndarray) -> tuple[Any, np.ndarray | None]:
        """The policy's input at some raw observations, which it may be itself, and the masks."""
        seen, masks = raw, None
        if self._singles[0].method:
            ((seen, masks),) = self._convert(self._singles[:1], raw)
            seen = observations.stored(self._base, seen) if self._vector else seen
        return self._above.convert(self._vector, seen)[0], masks

    def _convert(self, results: list[CheckResult], raw: np.ndarray) -> list[Any]:
        return run_on_each(self._base, [partial(each.convert, raw=raw) for each in results])

    def _check_singles(self, needs: Needs, cache: CheckCache) -> None:
        base, count = self._base, self._base.num_envs if self._vector else 1
        facts = run_on_each(base, [_describe] * count)  # first, as a closed vector is refused
        problem, self.paired, self.normalisers = facts[0]
        self.problem = problem
        shares = [1.0] + [max(1 / count, _LEAST_SHARE)] * (count - 1)
        checks = [partial(check_layers, needs=needs, share=share) for share in shares]
        found = self._singles = cache.once(base, needs, partial(run_on_each, base, checks))
        if len({(fact[1], each.masked) for fact, each in zip(facts, found, strict=True)}) > 1:
            raise WrapperError(_DIFFER)
        if count > 1 and any(each.method for each in found):
            (seen, masks), *others = self._convert(found, spread_states(problem, self.paired)[:256])
            if not all(batches.alike(seen, s) and np.array_equal(masks, m) for s, m in others):
                raise WrapperError(_DIFFER)


def _describe(layers: list[Any]) -> tuple[Problem, bool, list[observations.Normaliser]]:
    return layers[-1].problem, layers[-1].paired, observations.normalisers(layers)
