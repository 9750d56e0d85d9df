"""PPO in plain PyTorch, checked against its own exact values, with three bugs to plant.

python examples/debug_ppo.py --bug reset-observation
"""

import argparse
from collections.abc import Iterator

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import VectorEnv
from torch import Tensor, nn
from torch.distributions import Categorical

from collab_env.baselines import evaluate, policy_values

BUGS = ("none", "time-limit", "reset-observation", "broadcast")
COPIES, STEPS, TIME_LIMIT = 64, 100, 50  # a rollout is two episodes in each copy
GAMMA, LAMBDA, CLIP, EPOCHS, MINIBATCH, LEARNING_RATE = 0.97, 0.8, 0.2, 4, 400, 3e-3


class Agent(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.actor = nn.Sequential(nn.Linear(3, 32), nn.Tanh(), nn.Linear(32, 2))
        self.critic = nn.Sequential(nn.Linear(3, 64), nn.Tanh(), nn.Linear(64, 1))

    def policy(self, observations: Tensor | np.ndarray) -> Categorical:
        return Categorical(logits=self.actor(torch.as_tensor(observations).log1p() - 1))

    def value(self, observations: Tensor | np.ndarray) -> Tensor:
        return self.critic(torch.as_tensor(observations).log1p() - 1)[..., 0] / (1 - GAMMA)


def train(bug: str = "none", seed: int = 0, updates: int = 60) -> Iterator[dict[str, float]]:
    """Yield what `diagnose` finds before each update. The learner never sees it."""
    torch.manual_seed(seed)
    envs = gym.make_vec(
        "CollabArrivals-v0", COPIES, max_episode_steps=TIME_LIMIT, autoreset_mode="SameStep"
    )
    agent, (observation, _) = Agent(), envs.reset(seed=seed)
    optimiser = torch.optim.Adam(agent.parameters())

    for update in range(updates):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / updates)
        with torch.no_grad():
            rollout = []
            for _ in range(STEPS):
                action = agent.policy(observation).sample().numpy()
                following, reward, terminated, truncated, info = envs.step(action)
                ended, reached = terminated | truncated, following.copy()
                if ended.any() and bug != "reset-observation":  # `following` starts a new episode
                    reached[ended] = np.stack(info["final_obs"][ended])
                goes_on = ~ended if bug == "time-limit" else ~terminated
                rollout.append((observation, action, np.float32(reward), reached, goes_on, ended))
                observation = following
            columns = (torch.as_tensor(np.array(each)) for each in zip(*rollout, strict=True))
            seen, actions, rewards, after, bootstraps, ends = columns
            values, before = agent.value(seen), agent.policy(seen).log_prob(actions)
            advantages = rewards + GAMMA * bootstraps * agent.value(after) - values
            for t in reversed(range(STEPS - 1)):  # generalised advantage estimation
                advantages[t] += GAMMA * LAMBDA * ~ends[t] * advantages[t + 1]
            returns = values + advantages
            advantages = (advantages - advantages.mean()) / advantages.std()

        objective = (agent.policy(seen).log_prob(actions) * advantages).mean()
        yield {"steps": update * STEPS * COPIES, **diagnose(agent, envs, seen, objective)}

        for _ in range(EPOCHS):
            for indices in torch.randperm(STEPS * COPIES).split(MINIBATCH):
                rows = indices // COPIES, indices % COPIES
                ratio = (agent.policy(seen[rows]).log_prob(actions[rows]) - before[rows]).exp()
                clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
                gain = torch.minimum(ratio * advantages[rows], clipped * advantages[rows])
                predicted = agent.value(seen[rows])
                if bug == "broadcast":  # (n, 1) less (n,) is (n, n)
                    predicted = predicted[:, None]
                optimiser.zero_grad()
                ((predicted - returns[rows]).square().mean() - gain.mean()).backward()
                optimiser.step()


def diagnose(agent: Agent, envs: VectorEnv, seen: Tensor, objective: Tensor) -> dict[str, float]:
    """The greedy policy's gap; and the critic and the gradient of `objective`, beside the truth."""
    found = policy_values(lambda batch: agent.policy(batch).probs, envs, gamma=GAMMA)

    # Judge the critic where it trains, at the raw observations `seen`. The long run's
    # `found.visits` can lie on a queue that no episode has time to reach.
    row_of = {tuple(decision): row for row, decision in enumerate(found.decisions.tolist())}
    rows = [row_of[tuple(observation)] for observation in seen.flatten(0, 1).tolist()]
    error = (agent.value(found.observations).detach().numpy() - found.v)[rows]
    size = np.abs(found.v[rows]).mean()

    # The exact gradient in the probabilities. The chain rule takes it on to the weights.
    slopes = found.discounted_visits * (found.q[:, 1] - found.q[:, 0])
    exact = agent.policy(found.observations).probs[:, 1] @ torch.as_tensor(slopes).float()
    gradients = (torch.autograd.grad(x, [*agent.actor.parameters()]) for x in (objective, exact))
    first, second = map(nn.utils.parameters_to_vector, gradients)
    return {
        "gap": evaluate(lambda batch: agent.policy(batch).mode, envs).gap,
        "bias": error.mean() / size,
        "error": np.sqrt(np.mean(error**2)) / size,
        "cosine": torch.cosine_similarity(first, second, dim=0).item(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bug", choices=BUGS, default="none")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--updates", type=int, default=60)
    line = "{steps:6} steps: gap {gap:.2%}, bias {bias:+.1%}, error {error:.1%}, cos {cosine:+.2f}"
    for row in train(**vars(parser.parse_args())):
        print(line.format(**row))
