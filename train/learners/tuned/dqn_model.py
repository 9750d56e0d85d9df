"""stable-baselines3's DQN, with a baseline, and with each distinct state evaluated once."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.type_aliases import RolloutReturn
from stable_baselines3.common.utils import polyak_update
from torch.nn import functional

from collab_env.train.learners.networks import AfterstatePolicy, DuelingPolicy
from collab_env.train.learners.terms import AdditivePolicy, JobFeatures, LinearFeatures
from collab_env.train.learners.tuned.base import Tuned
from collab_env.train.learners.tuned.distinct import distinct, renumber
from collab_env.train.learners.tuned.losses import Regression, floats, gae
from collab_env.train.trials.trial import Trial


class TunedDQN(Tuned, DQN):
    """Differs only in training. Its saved models open with ``DQN.load``."""

    replay_buffer: Any

    def __init__(self, trial: Trial, settings: Any) -> None:
        shared = self.prepare(trial, settings, settings.value_scale if settings.afterstates else 1)
        policy: Any = AfterstatePolicy if settings.afterstates else "MlpPolicy"
        extractor = shared["policy_kwargs"]["features_extractor_class"]
        if settings.afterstates and extractor in (LinearFeatures, JobFeatures):
            policy = AdditivePolicy
        if settings.dueling and not settings.afterstates:
            policy, shared["policy_kwargs"]["value_scale"] = DuelingPolicy, settings.value_scale
        super().__init__(
            policy,
            learning_starts=settings.learning_starts,
            train_freq=settings.train_freq,
            gradient_steps=settings.gradient_steps,
            target_update_interval=settings.train_freq * shared["env"].num_envs,
            batch_size=settings.batch_size,
            buffer_size=min(settings.buffer_size, trial.steps),
            replay_buffer_kwargs={"handle_timeout_termination": False},  # only true ends are stored
            exploration_fraction=settings.exploration_fraction,
            exploration_final_eps=settings.final_epsilon,
            **shared,
        )
        self._firsts = np.zeros(self.replay_buffer.dones.shape, bool)  # which steps came first
        self.attach(self.q_net.features_extractor, self.q_net.q_net[-1])

    def network_values(self, inputs: torch.Tensor) -> np.ndarray:
        return self.q_net.q_net(self.extractor(inputs)).numpy()[:, 0]

    def target_policy(self, states: torch.Tensor, values: np.ndarray) -> np.ndarray:
        return np.eye(2, dtype=values.dtype)[values.argmax(axis=1)]

    def carried(self) -> list[np.ndarray]:
        return [*super().carried(), self._firsts[: self.replay_buffer.size()]]

    @torch.no_grad()
    def collect_rollouts(self, env: Any, callback: Any, train_freq: Any, **_: Any) -> RolloutReturn:  # type: ignore[override]
        """Explore in each environment apart; the library tosses one coin for all."""
        buffer, length = self.replay_buffer, self.begin_rollout(train_freq.frequency, callback)
        for _step in range(length):
            self._firsts[buffer.pos], observations = self._last_episode_starts, self._last_obs
            states, places = distinct(observations)
            values = self.q_net(states).numpy()
            self.exploration_rate = self.exploration_schedule(self._current_progress_remaining)
            # A random action is the other one half of the time.
            flips = np.random.random(self.n_envs) < self.exploration_rate / 2
            actions = ((values[:, 1] > values[:, 0])[places] ^ flips).astype(np.int64)
            steps = self.take(actions, callback)
            following = steps.observations
            if steps.truncated.any():
                following = np.where(steps.truncated[:, None], steps.finals, following)
            buffer.add(observations, following, actions, -steps.costs, steps.terminated, [])
            self._update_current_progress_remaining(self.num_timesteps, self._total_timesteps)
        if length:
            self.end_rollout(callback)
        return RolloutReturn(length * self.n_envs, 0, continue_training=length > 0)

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        """Draw the samples for a whole update and fix their targets, then fit them in batches.

        The loss is that of ``Regression``, or with ``squared_loss=False`` Huber's, of the errors:

            L = mean(error² / 2 if |error| < 1 else |error| - 1/2)
        """
        settings, network = self.settings, self.q_net.q_net
        self._update_learning_rate(self.policy.optimizer)
        parameters = list(self.q_net.parameters())
        inputs, rows, targets = self._draw(gradient_steps, batch_size)
        weights = self.problem.weights(inputs.numpy())
        features = self.extractor(inputs)

        def predict(chosen: np.ndarray) -> torch.Tensor:
            if settings.afterstates:
                return network(features[chosen])[:, 0]
            return self.q_net(inputs[chosen]).gather(1, torch.from_numpy(chosen % 2)[:, None])[:, 0]

        for some, aims in zip(
            *(np.split(each, gradient_steps, axis=1) for each in (rows, targets)), strict=True
        ):
            batch = Regression.pool(some, aims, weights)
            values = predict(batch.rows)
            if settings.squared_loss:
                loss = batch.loss(values)
            else:
                loss = functional.smooth_l1_loss(values[renumber(some)[1]], floats(aims.ravel()))
            self.descend(loss, parameters)
            if settings.least_squares and settings.afterstates:
                self.refit(network[-1], network[:-1](features[batch.rows]), batch)
        polyak_update(parameters, self.q_net_target.parameters(), tau=1.0)
        if self.fit:
            self.q_net_target.features_extractor.load_state_dict(self.extractor.state_dict())
        self._n_updates += gradient_steps
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")
        self.logger.record("train/loss", loss.item())

    @torch.no_grad()
    def _draw(self, batches: int, batch_size: int) -> tuple[torch.Tensor, np.ndarray, np.ndarray]:
        """Replay stretches of whole groups, for the returns of Q*(λ) (Harutyunyan et al., 2016).

            δ = r + gamma·max Q(s', ·) - Q(s, a) - baseline
            target = network(s, a) + GAE(δ)

        Returns the critic's distinct inputs, and each step's row there and its target, both of
        shape (time, stretch, group). Without afterstates, rows ``2n`` and ``2n + 1`` are the two
        actions at one state. The network has not changed since its target was last copied from it.
        """
        buffer, settings, group = self.replay_buffer, self.settings, self.group
        length, groups = min(settings.trace, buffer.size()), self.n_envs // group
        stored = buffer.size() * groups
        starts = np.random.randint(stored, size=batches * max(batch_size // (group * length), 1))
        cells = (starts + groups * np.arange(length)[:, None]) % stored

        def drawn(array: np.ndarray) -> np.ndarray:
            return array.reshape(-1, group, *array.shape[2:]).take(cells, axis=0)

        both = np.stack([drawn(buffer.observations), drawn(buffer.next_observations)])
        states, (here, there) = distinct(both)
        rows = pairs = 2 * here + drawn(buffer.actions)[..., 0]
        if settings.afterstates:
            inputs, links = self.distinct_afterstates(states)
            values = self.network_values(inputs)
            q, rows = values[links] + self.term_values(states), links.ravel()[pairs]
        else:
            q, inputs = self.q_net(states).numpy(), states.repeat_interleave(2, dim=0)
            values = q.ravel()
        best = np.float32(self.gamma) * np.maximum(q[:, 0], q[:, 1])
        changes = best[there] * (1 - drawn(buffer.dones)) - q.ravel()[pairs]
        errors = self.problem.errors(states.numpy(), here, drawn(buffer.rewards), changes)
        firsts = drawn(self._firsts)
        if settings.afterstates:  # a first reward includes time that follows no afterstate
            errors[firsts] = 0
        unbroken = (there[:-1] == here[1:]) & ~firsts[1:]
        decays = np.float32(self.gamma * settings.trace_lambda) * unbroken
        return inputs, rows, values[rows] + gae(errors, decays)
