"""Exact scoring during training."""

import copy
import time
from collections import defaultdict
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from collab_env.baselines.scoring.evaluation import CheckCache, score
from collab_env.baselines.scoring.wrapper_checks.layers import layers_of
from collab_env.baselines.scoring.wrapper_checks.observations import normalising
from collab_env.checks import whole_number
from collab_env.train.critics import CriticCheck, CriticPoint
from collab_env.train.trials.curve import CurvePoint

DEFAULT_POINTS = 50


class ExactEvalCallback(BaseCallback):
    """Scores the model exactly as it learns, and logs ``exact/gap`` and ``exact/cost``.

    It scores at the start, at the end, and before a rollout once ``eval_every`` steps have passed.
    Inside ``EveryNTimesteps`` or ``EvalCallback``, it scores whenever that calls it. It leaves
    every episode and generator as it was, so training goes just as it would without it. Its numbers
    are written as a row of their own, and what others have recorded stays in the logger.

    With ``values``, each reward is compared with ``info["cost"]``. A fixed scale and shift are
    undone, and so are the running ones of ``VecNormalize`` or a subclass. Any other change is
    refused at the step where it shows, and clipping is judged after the first ten steps. If another
    wrapper may change the rewards, the critic is left out until some have shown how.

    Args:
        env: The environment to score on, as for ``evaluate``. By default the model's own, with
            its wrappers and the current statistics of ``VecNormalize``. Another is first given
            a copy of the training statistics, as by stable-baselines3's ``EvalCallback``.
        eval_every: Transitions between scores. By default a fiftieth of the run, or inside another
            callback, no limit.
        deterministic: False scores the sampled policy.
        check: False vouches that the wrappers leave the problem as it is, as in ``evaluate``.
            Otherwise they are checked once.
        values: Also log ``exact/value_bias`` and ``exact/value_error`` for PPO, A2C or DQN. They
            are the mean and the root mean square of the critic less ``policy_values``, in the
            environment's own units. A positive bias is an overestimate. States are weighted by
            ``visits``; with arrivals, by how often they occur in the model's replay buffer or
            latest rollout, taken as at least 256 steps of each copy. The discount is the model's,
            and whatever ``deterministic`` is, the policy is the one that the critic is meant for:
            the sampled one for PPO and A2C, and the greedy one for DQN, whose critic is its larger
            Q-value.

    Attributes:
        history: A named tuple ``(steps, seconds, cost, gap)`` for each score.
        critic_history: With ``values``, a named tuple ``(steps, bias, error)`` for each score of
            the critic.
        seconds: The time spent training, without that spent scoring.

    Raises:
        ValueError: During ``learn``, if ``evaluate`` would refuse the model. With ``values``, also
            if ``policy_values`` would; if the model is of another kind; if it has ``gamma=1`` with
            arrivals; if a change to the rewards cannot be undone; or if ``VecNormalize`` clips away
            over 1% of them. Less clipping gives a warning.

    Example:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import A2C
        >>> from collab_env.train import ExactEvalCallback
        >>> callback = ExactEvalCallback(eval_every=10, values=True)
        >>> model = A2C("MlpPolicy", gym.make("CollabClearing-v0")).learn(20, callback)
        >>> [point.steps for point in callback.history]
        [0, 10, 20]
        >>> callback.critic_history[0].bias > 0  # it starts near 0, and all returns are negative
        True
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
        self.critic_history: list[CriticPoint] = []
        self.seconds = 0.0
        self._env = env
        self._eval_every = eval_every
        self._deterministic = deterministic
        self._check, self._cache = check, CheckCache()
        self._values = values
        self._critic: CriticCheck | None = None
        self._clock, self._watched, self._nested = 0.0, 0, True

    def init_callback(self, model: Any) -> None:
        """Prepare for a call of ``learn``. Not every parent passes on ``on_training_start``."""
        super().init_callback(model)
        self._clock, self._cache = time.perf_counter(), CheckCache()
        self._critic = CriticCheck(model, self._scored_env()) if self._values else None
        self._watched, self._nested = model.num_timesteps, True
        if self.history and self.history[-1].steps > model.num_timesteps:
            self.history, self.critic_history, self.seconds = [], [], 0.0  # a new run

    def update_child_locals(self, locals_: dict[str, Any]) -> None:
        """Show each step to the critic's check. A parent calls this even when not ``on_step``."""
        if self._critic and self.model.num_timesteps > self._watched:
            self._watched = self.model.num_timesteps
            self._critic.watch(locals_["rewards"], locals_["infos"])

    def _on_rollout_start(self) -> None:
        self._nested = False  # an EventCallback does not pass this hook on
        self._score_if_due(self._eval_every or self.model._total_timesteps // DEFAULT_POINTS or 1)

    def _on_step(self) -> bool:
        if self._nested:
            if self.parent:  # EvalCallback passes no locals to its callback_on_new_best
                self.update_child_locals(self.parent.locals)
            self._score_if_due(self._eval_every or 1)
        return True

    def _on_training_end(self) -> None:
        self._score_if_due(1)

    def _score_if_due(self, every: int) -> None:
        before, self._clock = self._clock, time.perf_counter()
        self.seconds += self._clock - before
        if not self.history or self.model.num_timesteps // every > self.history[-1].steps // every:
            self._score()

    def _scored_env(self) -> Any:
        return self.training_env if self._env is None else self._env

    def _score(self) -> None:
        env, steps = self._scored_env(), self.model.num_timesteps
        if env is not self.training_env:
            _copy_statistics(self.training_env, env)
        checks: dict[str, Any] = {"check": self._check, "cache": self._cache}
        result = score(self.model, None, env=env, deterministic=self._deterministic, **checks)
        row = {"exact/gap": result.gap, "exact/cost": result.cost}
        if self._critic and (point := self._critic.measure(**checks)):
            self.critic_history.append(point)
            row |= {"exact/value_bias": point.bias, "exact/value_error": point.error}
        self.history.append(CurvePoint(steps, self.seconds, result.cost, result.gap))
        _write_row(self.logger, row, steps)
        self._clock = time.perf_counter()


def _write_row(logger: Logger, row: dict[str, float], steps: int) -> None:
    """``dump`` writes and clears all that was recorded, so others' records are set aside for it."""
    pending = logger.name_to_value, logger.name_to_count, logger.name_to_excluded
    logger.name_to_value, logger.name_to_count = defaultdict(float), defaultdict(int)
    logger.name_to_excluded = {}
    try:
        for name, value in row.items():
            logger.record(name, value)
        logger.dump(steps)
    finally:
        logger.name_to_value, logger.name_to_count, logger.name_to_excluded = pending


def _copy_statistics(source: Any, target: Any) -> None:
    """Copy the observation statistics across. If the normalisers differ, ``score`` refuses."""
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
