"""Reading any environment, single or vector: its problem, and what a policy sees in it."""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments import conversion, findings
from collab_env.baselines.scoring.environments.findings import Needs, Verdict
from collab_env.baselines.scoring.environments.layers import (
    check_no_stray_parameter,
    holds_copies,
    layers_of,
    passes_all,
)
from collab_env.baselines.scoring.environments.single_check import Recording
from collab_env.baselines.scoring.environments.trajectory import make_tape, shown
from collab_env.baselines.scoring.environments.workers import Task, visit
from collab_env.model.problem import Problem

_LEAST_SHARE = 1 / 8  # of the tape, for each copy after the first
_PLAIN = Verdict(paired=False, route="raw", masked=False, normalisers=[], own_rewards=None)


def problem_of(env: Any) -> Problem:
    """The problem that an environment will pose from its next reset."""
    layers = layers_of(env)
    base = layers[-1]
    posed = visit(base, [problem_of] * base.num_envs) if holds_copies(base) else base.problems
    if len(set(posed)) > 1:
        raise ValueError("the environments in this vector differ; pass the one to score on")
    problem = next(iter(posed))
    check_no_stray_parameter(layers, problem)
    return problem


class WrapperStack:
    """What a policy faces in an environment. Making one checks it, and may raise ``ValueError``.

    Args:
        env: The environment, or None for raw observations.
        looks: Whether the policy reads observations. A table does not.
        masks: Whether it takes action masks.
        posed: Whether the environment's own starts and parameters are to be scored.

    Attributes:
        paired: Whether actions are the tick environment's pairs.
        masked: Whether ``see`` gives masks.
        normalisers: The running statistics that observations pass through, innermost first.
        own_rewards: The name of a subclass that changes the rewards, if there is one.
    """

    def __init__(self, env: Any, *, looks: bool, masks: bool = False, posed: bool = True) -> None:
        needs = Needs(looks, masks, posed)
        self._vector = [] if env is None or isinstance(env, gym.Env) else layers_of(env)
        self._copies, self._count, self._verdict = None, 1, _PLAIN
        if self._vector and holds_copies(self._vector[-1]):
            self._copies, self._count = self._vector[-1], self._vector[-1].num_envs
        elif isinstance(env, gym.Env):
            self._copies = env
        if self._copies is not None:
            self._verdict = self._judge_copies(needs)
        own_rewards = findings.judge_vector(self._vector, needs, partial(self._below, posed))
        self.paired, self.masked = self._verdict.paired, self._verdict.masked
        self.own_rewards = own_rewards or self._verdict.own_rewards
        self.normalisers = self._verdict.normalisers + conversion.normalisers(self._vector)

    @property
    def scales_rewards_only(self) -> bool:
        """Whether there is a ``VecNormalize`` that leaves observations alone."""
        return any(vars(layer).get("norm_obs") is False for layer in self._vector)

    def see(self, raw: np.ndarray) -> tuple[Any, np.ndarray | None]:
        """The policy's input at some raw observations, which it may be itself, and the masks."""
        seen, masks = raw, None
        if self._verdict.route != "raw":
            seen, masks = self._first(partial(findings.see_copy, raw=raw, verdict=self._verdict))
            if self._vector:
                seen = conversion.stored(self._copies, seen)
        if not all(map(passes_all, self._vector)):
            seen = conversion.mapped(self._vector, seen)
        return seen, masks

    def _first(self, task: Task) -> Any:
        return visit(self._copies, [task] + [None] * (self._count - 1))[0]

    def _judge_copies(self, needs: Needs) -> Verdict:
        shares = [1.0] + [max(1 / self._count, _LEAST_SHARE)] * (self._count - 1)
        found = visit(
            self._copies, [partial(findings.judge_copy, needs=needs, share=s) for s in shares]
        )
        same = len({(each.paired, each.masked) for each in found}) == 1
        if same and self._count > 1 and any(each.route != "raw" for each in found):
            raw = _decisions_met(self._first(problem_of), found[0].paired)[:256]
            tasks = [partial(findings.see_copy, raw=raw, verdict=each) for each in found]
            (seen, masks), *others = visit(self._copies, tasks)
            same = all(batches.alike(seen, s) and np.array_equal(masks, m) for s, m in others)
        if not same:
            raise ValueError(
                "the environments in this vector differ in their wrappers or in their normalisers' "
                "statistics; pass the one to score on, such as env.envs[0]"
            )
        return found[0]._replace(own_rewards=max(e.own_rewards or "" for e in found) or None)

    def _below(self, posed: bool) -> Recording:
        """Raw observations, and what the vector's wrappers are given for them."""
        if self._copies is None:
            raw = _decisions_met(self._vector[-1].problem, False)
            return Recording(raw, raw, None, False)
        recording = self._first(partial(findings.record_copy, posed=posed))
        return recording._replace(seen=conversion.stored(self._copies, recording.seen))


def _decisions_met(problem: Problem, paired: bool) -> np.ndarray:
    return np.array([shown(move) for move in make_tape(problem, paired) if not move.ended])
