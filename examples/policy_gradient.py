"""REINFORCE on the clearing problem, in plain PyTorch, on the Gymnasium vector environment.

collab-env compare --learner examples/policy_gradient.py:learn --steps 2e6
"""

import numpy as np
import torch
from torch import nn

from collab_env.train import Trial

UPDATES = 150


def learn(trial: Trial) -> None:
    episodes = max(trial.steps // (UPDATES * trial.queue), 2)  # in each update
    envs = trial.make_vec(episodes)
    network = nn.Sequential(nn.Linear(3, 32), nn.Tanh(), nn.Linear(32, 2))
    optimiser = torch.optim.Adam(network.parameters(), trial.settings.get("learning_rate", 0.01))
    largest = torch.tensor([trial.queue, trial.c1, trial.c1])  # of the counts i, k, l

    def policy(observations: np.ndarray) -> torch.distributions.Categorical:
        scaled = 4 * torch.as_tensor(observations) / largest - 2
        return torch.distributions.Categorical(logits=network(scaled))

    # A function from a batch of observations to actions. `.probs` would score the sampled policy.
    trial.watch(lambda batch: policy(batch).mode)

    while True:  # the budget ends the run
        observations, _ = envs.reset()
        log_probabilities, rewards = [], []
        for _ in range(trial.queue):  # every episode has this length
            choice = policy(observations)
            actions = choice.sample()
            observations, reward, *_ = envs.step(actions.numpy())
            log_probabilities.append(choice.log_prob(actions))
            rewards.append(reward)
        returns = np.cumsum(rewards[::-1], axis=0)[::-1]
        advantages = torch.tensor(returns - returns.mean(axis=1, keepdims=True))
        optimiser.zero_grad()
        (-torch.stack(log_probabilities) * advantages).mean().backward()
        optimiser.step()
