"""Tabular Q-learning in NumPy. The greedy table goes straight to ``evaluate``."""

import gymnasium as gym
import numpy as np

import collab_env
from collab_env.baselines import evaluate

EPISODES, EPSILON = 20_000, 0.3


def main() -> None:
    env = gym.make("CollabClearing-v0")
    system, queue = collab_env.SCENARIOS["default"]
    generator = np.random.default_rng(0)
    q, visits = np.zeros((2, queue, system.c1, 2))  # each indexed [i, l, action]

    env.reset(seed=0)
    for _ in range(EPISODES):
        observation, _ = env.reset()
        done = False
        while not done:
            i, _, ell = observation.astype(int)
            explore = generator.random() < EPSILON
            action = generator.integers(2) if explore else q[i, ell].argmax()
            observation, reward, done, _, _ = env.step(action)
            future = 0.0 if done else q[i - 1, int(observation[2])].max()  # no discount
            visits[i, ell, action] += 1
            step_size = visits[i, ell, action] ** -0.7
            q[i, ell, action] += step_size * (float(reward) + future - q[i, ell, action])

    print(f"exact gap: {evaluate(q.argmax(axis=2), env).gap:.3%}")


if __name__ == "__main__":
    main()
