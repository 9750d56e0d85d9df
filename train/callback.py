"""Exact scoring during training."""

import copy
import time
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from collab_env.baselines.scoring.evaluation import CheckCache, score
from collab_env.baselines.scoring.wrapper_checks.layers import layers_of
from collab_env.baselines.scoring.wrapper_checks.observations import normalising
from collab_env.checks import whole_number
from collab_env.train.critics import CriticCheck
from collab_env.train.trials.curve import CurvePoint

DEFAULT_POINTS = 50


class ExactEvalCallback(BaseCallback):
    """Scores the model exactly as it learns, and logs ``exact/gap`` and ``exact/cost``.

    It scores at the start, at the end, and before a rollout once ``eval_every`` steps have passed.
    It leaves every episode and generator as it was, so training goes just as it would without it.

    With ``values``, each reward is compared with ``info["cost"]``, so a change to the rewards is
    refused at the step where it shows. Clipping is judged after the first ten steps.

    Args:
        env: The environment to score on, as for ``evaluate``. By default the model's own, with
            its wrappers and the current statistics of ``VecNormalize``. Another is first given
            a copy of the training statistics, as by stable-baselines3's ``EvalCallback``.
        eval_every: Transitions between scores. By default a fiftieth of the run.
        deterministic: False scores the sampled policy.
        check: False vouches that the wrappers leave the problem as it is, as in ``evaluate``.
            Otherwise they are checked once.
        values: Also log ``exact/value_bias`` and ``exact/value_error`` for PPO, A2C or DQN. They
            are the mean and the root mean square of the critic less ``policy_values``, weighted by
            visits, in the environment's own units. A positive bias is an overestimate. The
            discount is the model's, and whatever ``deterministic`` is, the policy is the one that
            the critic is meant for: the sampled one for PPO and A2C, and the greedy one for DQN,
            whose critic is its larger Q-value. ``VecNormalize``'s scale is undone.

    Attributes:
        history: A named tuple ``(steps, seconds, cost, gap)`` for each score.
        seconds: The time spent training, without that spent scoring.

    Raises:
        ValueError: During ``learn``, if ``evaluate`` would refuse the model. With ``values``, also
            if ``policy_values`` would; if the model is of another kind; if it has ``gamma=1`` with
            arrivals; if anything but one ``VecNormalize`` changes the rewards; or if that clips
            away over 1% of them. Less clipping gives a warning.

    Example:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import A2C
        >>> from collab_env.train import ExactEvalCallback
        >>> callback = ExactEvalCallback(eval_every=10, values=True)
        >>> model = A2C("MlpPolicy", gym.make("CollabClearing-v0")).learn(20, callback)
        >>> [point.steps for point in callback.history]
        [0, 10, 20]
    """

    def __init__(
        self,
        env: Any = None,
        *,
        eval_every: int | None = None,
        deterministic: bool = True,
        check: bool = True,
        values: bool = False,
    ) -> None:
        super().__init__()
        if eval_every is not None:
            eval_every = whole_number("eval_every", eval_every, 1, 10**12)
        self.history: list[CurvePoint] = []
        self.seconds = 0.0
        self._env = env
        self._eval_every = eval_every
        self._deterministic = deterministic
        self._check, self._cache = check, CheckCache()
        self._values = values
        self._critic: CriticCheck | None = None
        self._clock = 0.0

    def _on_training_start(self) -> None:
        self._clock, self._cache = time.perf_counter(), CheckCache()
        self._critic = CriticCheck(self.model) if self._values else None
        if self.history and self.history[-1].steps > self.model.num_timesteps:
            self.history, self.seconds = [], 0.0  # the step count was reset: a new run

    def _on_rollout_start(self) -> None:
        self._count_time()
        every = self._eval_every or max(self.model._total_timesteps // DEFAULT_POINTS, 1)
        if not self.history or self.model.num_timesteps // every > self.history[-1].steps // every:
            self._score()

    def _on_step(self) -> bool:
        if self._critic:
            self._critic.watch(self.locals["rewards"], self.locals["infos"])
        return True

    def _on_training_end(self) -> None:
        self._count_time()
        if not self.history or self.model.num_timesteps > self.history[-1].steps:
            self._score()

    def _count_time(self) -> None:
        before, self._clock = self._clock, time.perf_counter()
        self.seconds += self._clock - before

    def _score(self) -> None:
        env = self.training_env if self._env is None else self._env
        if env is not self.training_env:
            _copy_statistics(self.training_env, env)
        result = score(
            self.model,
            None,
            env=env,
            deterministic=self._deterministic,
            check=self._check,
            cache=self._cache,
        )
        if self._critic:
            bias, error = self._critic.errors(env, self._check, self._cache)
            self.logger.record("exact/value_bias", bias)
            self.logger.record("exact/value_error", error)
        steps = self.model.num_timesteps
        self.history.append(CurvePoint(steps, self.seconds, result.cost, result.gap))
        self.logger.record("exact/gap", result.gap)
        self.logger.record("exact/cost", result.cost)
        self.logger.dump(steps)
        self._clock = time.perf_counter()


def _copy_statistics(source: Any, target: Any) -> None:
    """If the two do not have the same normalisers, ``evaluate`` will say so."""
    sources, targets = _normalisers(source)[0], _normalisers(target)
    for layers in targets:
        if len(layers) == len(sources):
            for trained, scored in zip(sources, layers, strict=True):
                if scored.obs_rms is not trained.obs_rms:
                    scored.obs_rms = copy.deepcopy(trained.obs_rms)


def _normalisers(env: Any) -> list[list[Any]]:
    """For each environment in this process, the normalisers that its observations pass through."""
    layers = layers_of(env)
    copies = [layers_of(each) for each in vars(layers[-1]).get("envs", ())] or [[]]
    return [normalising(layers + each) for each in copies]
