"""The entry point: an environment's problem, and what a policy would observe through it."""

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

_LEAST_SHARE = 1 / 8  # each sub-environment after the first gets at least this much of a check
_CACHE_SIZE = 16  # bounded, since a learner may make a new environment for every episode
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
    """Lets a caller that scores repeatedly run each check, and give each warning, only once.

    Attributes:
        consistent_policy: The last policy to pass ``ConsistencyCheck``. Its next check is shorter.
    """

    def __init__(self) -> None:
        self.consistent_policy: Any = None
        self._outcomes: dict[tuple[int, Any], tuple[Any, Any]] = {}
        self._warned: set[str] = set()

    def once(self, subject: Any, key: Any, check: Callable[[], Any]) -> Any:
        """Run ``check`` once for this object and key, and then replay its result or error."""
        place = id(subject), key
        if place not in self._outcomes:
            try:
                outcome = check()
            except ValueError as error:
                outcome = error
            self._outcomes[place] = subject, outcome  # keeps its id from being reused
        self._outcomes[place] = _, outcome = self._outcomes.pop(place)
        if len(self._outcomes) > _CACHE_SIZE:
            del self._outcomes[next(iter(self._outcomes))]
        if isinstance(outcome, ValueError):
            raise outcome
        return outcome

    def warn(self, messages: Iterable[str], stacklevel: int) -> None:
        """Give each warning, unless this cache has given it before."""
        for message in messages:
            if message not in self._warned:
                warnings.warn(message, stacklevel=stacklevel + 1)
                self._warned.add(message)


class WrapperStack:
    """An environment's wrappers, checked, as a function from raw observations to a policy's input.

    Making one runs the checks, and raises ``ValueError`` if they rule out an exact score.

    Args:
        env: The environment, or None for raw observations.
        needs: What the score depends on.
        cache: Earlier checks, to reuse. Normalisers' statistics are always read afresh.

    Attributes:
        problem: The problem of the (first) environment, or None if ``env`` is None.
        paired: Whether it is the tick environment, whose actions are pairs of choices.
        masked: Whether ``observe`` returns action masks.
        normalisers: The statistics of each observation normaliser, innermost first.
        warnings: Warnings to give the user with the score.
    """

    def __init__(self, env: Any, needs: Needs, cache: CheckCache) -> None:
        self._vector = [] if env is None or isinstance(env, gym.Env) else layers_of(env)
        self._base = self._vector[-1] if self._vector else env
        self._single_results, self._vector_result = [CheckResult()], CheckResult()
        self._env, self.paired = env, False
        self.problem: Problem | None = None
        self.normalisers: list[observations.Normaliser] = []
        if isinstance(self._base, gym.Env) or holds_envs(self._base):
            self._check_singles(needs, cache)
        elif self._vector:
            self.problem = self._base.problem
        if self._vector:
            singles = zip(self._single_results, vars(self._base).get("envs", ()), strict=False)
            skipped = [each for f, single in singles for each in f.skipped_of(layers_of(single))]
            check = partial(check_layers, self._vector, needs, beneath=skipped)
            self._vector_result = cache.once(env, ("vector", needs), check)
            self.normalisers += observations.normalisers(self._vector)
        self.masked = self._single_results[0].masked
        results = *self._single_results, self._vector_result
        self.warnings = [text for each in results for text in each.warnings]

    @property
    def scales_rewards_only(self) -> bool:
        """Whether there is a ``VecNormalize`` with ``norm_obs=False``."""
        return any(vars(layer).get("norm_obs") is False for layer in self._vector)

    @property
    def converts(self) -> bool:
        """Whether any layer may change an observation."""
        return bool(self._single_results[0].method or self._vector_result.method)

    @cached_property
    def shows_raw(self) -> bool:
        """Whether the wrappers leave observations unchanged, judging by a sample of states."""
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
        """The policy's input and masks for a batch. The input may be ``raw`` itself, uncopied."""
        seen, masks = raw, None
        if self._single_results[0].method:
            ((seen, masks),) = self._convert(self._single_results[:1], raw)
            seen = observations.cast_like_vector(self._base, seen) if self._vector else seen
        return self._vector_result.convert(self._vector, seen)[0], masks

    def _convert(self, results: list[CheckResult], raw: np.ndarray) -> list[Any]:
        return run_on_each(self._base, [partial(each.convert, raw=raw) for each in results])

    def _check_singles(self, needs: Needs, cache: CheckCache) -> None:
        base, count = self._base, self._base.num_envs if self._vector else 1
        facts = run_on_each(base, [_describe] * count)  # first, to refuse a closed vector
        problem, self.paired, self.normalisers = facts[0]
        self.problem = problem
        shares = [1.0] + [max(1 / count, _LEAST_SHARE)] * (count - 1)
        checks = [partial(check_layers, needs=needs, share=share) for share in shares]
        found = self._single_results = cache.once(base, needs, partial(run_on_each, base, checks))
        if len({(fact[1], each.masked) for fact, each in zip(facts, found, strict=True)}) > 1:
            raise WrapperError(_DIFFER)
        if count > 1 and any(each.method for each in found):
            (seen, masks), *others = self._convert(found, spread_states(problem, self.paired)[:256])
            if not all(batches.alike(seen, s) and np.array_equal(masks, m) for s, m in others):
                raise WrapperError(_DIFFER)


def _describe(layers: list[Any]) -> tuple[Problem, bool, list[observations.Normaliser]]:
    return layers[-1].problem, layers[-1].paired, observations.normalisers(layers)
