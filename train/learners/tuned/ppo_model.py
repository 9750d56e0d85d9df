"""stable-baselines3's PPO, with a baseline, and with each distinct state evaluated once."""

from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO

from collab_env.train.learners.tuned.base import Tuned
from collab_env.train.learners.tuned.distinct import distinct
from collab_env.train.learners.tuned.losses import Regression, Surrogate, gae
from collab_env.train.trials.trial import Trial


class Rollout(NamedTuple):
    """Arrays of shape (time, environment). ``places`` and ``firsts`` have one more time."""

    states: torch.Tensor  # the distinct observations
    places: np.ndarray  # rows of states
    firsts: np.ndarray  # whether an episode starts here
    actions: np.ndarray
    rewards: np.ndarray
    terminated: np.ndarray


class Minibatch(NamedTuple):
    """What one gradient step needs."""

    surrogate: Surrogate
    features: torch.Tensor
    old: torch.Tensor
    regression: Regression
    critic_features: torch.Tensor


class TunedPPO(Tuned, PPO):
    """Differs only in training. Its saved models open with ``PPO.load``."""

    def __init__(self, trial: Trial, settings: Any) -> None:
        shared = self.prepare(trial, settings, settings.value_scale)
        super().__init__(
            "MlpPolicy",
            n_steps=settings.n_steps,
            batch_size=settings.n_steps * shared["env"].num_envs,
            n_epochs=settings.n_epochs,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            **shared,
        )
        self.attach(self.policy.features_extractor, self.policy.value_net)

    def network_values(self, inputs: torch.Tensor) -> np.ndarray:
        return self._critic(self.extractor(inputs)).numpy()

    def target_policy(self, states: torch.Tensor, values: Any = None) -> np.ndarray:
        return self._logits(self.extractor(states)).softmax(1).numpy()

    @torch.no_grad()
    def collect_rollouts(self, env: Any, callback: Any, _: Any, n_rollout_steps: int) -> bool:
        """Play the sampled policy. False if no step fits in the budget."""
        length = self.begin_rollout(n_rollout_steps, callback)
        if not length:
            return False
        observations, firsts, taken = [self._last_obs], [self._last_episode_starts], []
        for _ in range(length):
            states, places = distinct(self._last_obs)
            probabilities = self.target_policy(states)
            actions = (np.random.random(self.n_envs) < probabilities[:, 1][places]).astype(np.int64)
            steps = self.take(actions, callback)
            observations.append(self._last_obs)
            firsts.append(self._last_episode_starts)
            taken.append((actions, -steps.costs.astype(np.float32), steps.terminated))
        columns = map(np.array, zip(*taken, strict=True))
        self._rollout = Rollout(*distinct(np.array(observations)), np.array(firsts), *columns)
        self.end_rollout(callback)
        return True

    def train(self) -> None:
        """Go over the rollout ``n_epochs`` times, estimating its advantages anew now and then.

            L = clipped surrogate + barrier·log barrier + vf_coef·critic's regression

        ``losses`` has the equation of each.
        """
        settings, policy = self.settings, self.policy
        self._update_learning_rate(policy.optimizer)
        left = max(self._current_progress_remaining, 0.0)
        entropy = settings.final_entropy + (settings.entropy - settings.final_entropy) * left
        parameters, critic = list(policy.parameters()), policy.mlp_extractor.value_net
        with torch.no_grad():
            features = policy.features_extractor(self._rollout.states)
            old = self._logits(features).log_softmax(1)
        for epoch in range(self.n_epochs):
            if fresh := epoch % settings.refresh == 0:
                batches = self._minibatches(features, old)
            for batch in batches:
                log_probabilities = self._logits(batch.features).log_softmax(1)
                loss = batch.surrogate.loss(
                    log_probabilities, batch.old, settings.clip_range, entropy
                )
                if settings.barrier:
                    loss = loss + settings.barrier * batch.surrogate.barrier(log_probabilities)
                error = batch.regression.loss(self._critic(batch.critic_features))
                self.descend(loss + self.vf_coef * error, parameters)
                if fresh and settings.least_squares:
                    self.refit(policy.value_net, critic(batch.critic_features), batch.regression)
        self._n_updates += self.n_epochs
        self.logger.record("train/policy_gradient_loss", loss.item())
        self.logger.record("train/value_loss", error.item())
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")

    def _critic(self, features: torch.Tensor) -> torch.Tensor:
        return self.policy.value_net(self.policy.mlp_extractor.value_net(features))[:, 0]

    def _logits(self, features: torch.Tensor) -> torch.Tensor:
        return self.policy.action_net(self.policy.mlp_extractor.policy_net(features))

    @torch.no_grad()
    def _minibatches(self, features: torch.Tensor, old: torch.Tensor) -> list[Minibatch]:
        """The advantages and the critic's targets, shared out at random.

            V(s) = Σ_a π(a | s)·Q(s, a)
            δ = r + gamma·V(s') - Q(s, a) - baseline
            advantage = Q(s, a) - V(s) + sampled·GAE(δ)
            target = network(s, a) + critic_weight·GAE(δ)

        ``Q`` is the network plus the critic's term. With no term, ``critic_weight`` is taken as 1.
        """
        settings, policy = self.settings, self.policy
        states, places, firsts, actions, rewards, terminated = self._rollout
        if settings.afterstates:
            inputs, links = self.distinct_afterstates(states)
            critic_features = policy.features_extractor(inputs)
        else:  # the critic gives both actions the value of their state
            inputs, critic_features = states, features
            links = np.arange(len(states))[:, None].repeat(2, axis=1)
        network = self._critic(critic_features).numpy()[links]
        q = network + self.term_values(states)
        v = (old.exp().numpy() * q).sum(axis=1)

        here, pairs = places[:-1], 2 * places[:-1] + actions
        taken, truncated = q.ravel()[pairs], firsts[1:] & ~terminated
        changes = (np.float32(self.gamma) * v[places[1:]] * ~terminated - taken) * ~truncated
        grouped = (each.reshape(-1, self.group) for each in (here, rewards, changes))
        errors = self.problem.errors(states.numpy(), *grouped).reshape(here.shape)
        # A first reward includes the time before the first decision, which follows no afterstate.
        errors[truncated | (firsts[:-1] & settings.afterstates)] = 0
        errors = gae(errors, np.float32(self.gamma * self.gae_lambda) * ~firsts[1:])
        sampled = settings.sampled if settings.afterstates else 1  # else the critic has no opinion
        advantages = taken - v[here] + np.float32(sampled) * errors
        advantages *= self.problem.weights(states.numpy())[here]

        share = np.float32(settings.critic_weight if self.fit else 1)
        targets = network.ravel()[pairs] + share * errors
        columns = (here, actions, advantages, links.ravel()[pairs], targets)
        cells, weights = here.size // self.group, self.problem.weights(inputs.numpy())
        count = min(max(here.size // settings.batch_size, 1), cells)
        batches = []
        for part in np.array_split(np.random.permutation(cells), count):
            drawn = [each.reshape(cells, -1).take(part, axis=0) for each in columns]
            surrogate = Surrogate.pool(*drawn[:3])
            regression = Regression.pool(drawn[3], drawn[4], weights)
            actor = (surrogate, features[surrogate.rows], old[surrogate.rows])
            batches.append(Minibatch(*actor, regression, critic_features[regression.rows]))
        return batches
