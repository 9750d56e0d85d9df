"""REINFORCE in plain PyTorch, on the Gymnasium vector environment."""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from collab_env.baselines import evaluate

UPDATES, EPISODES = 150, 512
CENTRE, SPREAD = torch.tensor([15, 1.5, 1.5]), torch.tensor([8, 1, 1])  # of the counts i, k, l


def main() -> None:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    envs = gym.make_vec("collab_env:CollabClearing-v0", num_envs=EPISODES)
    network = nn.Sequential(nn.Linear(3, 32), nn.Tanh(), nn.Linear(32, 2))
    optimiser = torch.optim.Adam(network.parameters(), lr=0.01)

    def policy(observations: np.ndarray) -> torch.distributions.Categorical:
        scaled = (torch.as_tensor(observations) - CENTRE) / SPREAD
        return torch.distributions.Categorical(logits=network(scaled))

    envs.reset(seed=0)
    for _ in range(UPDATES):
        observations, _ = envs.reset()
        log_chances, rewards, done = [], [], np.zeros(EPISODES, bool)
        while not done.all():  # all episodes have the same length, so they end together
            choice = policy(observations)
            actions = choice.sample()
            observations, reward, done, _, _ = envs.step(actions.numpy())
            log_chances.append(choice.log_prob(actions))
            rewards.append(reward)
        returns = np.cumsum(rewards[::-1], axis=0)[::-1]
        advantages = torch.tensor(returns - returns.mean(axis=1, keepdims=True))
        optimiser.zero_grad()
        (-torch.stack(log_chances) * advantages).mean().backward()
        optimiser.step()

    # evaluate takes a function from a batch of observations to actions or to their probabilities.
    print(f"exact gap when sampling: {evaluate(lambda batch: policy(batch).probs, envs).gap:.3%}")
    print(f"exact gap: {evaluate(lambda batch: policy(batch).mode, envs).gap:.3%}")


if __name__ == "__main__":
    main()
