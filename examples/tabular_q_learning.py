"""Tabular Q-learning on the clearing problem, in NumPy.

collab-env compare --learner examples/tabular_q_learning.py:learn --steps 5e5 --set epsilon=0.3
"""

import numpy as np

from collab_env.train import Trial


def learn(trial: Trial) -> None:
    env, generator = trial.make_env(), np.random.default_rng(trial.seed)
    epsilon = trial.settings.get("epsilon", 0.3)
    q, visits = np.zeros((2, trial.queue, trial.c1, 2))  # each indexed [i, l, action]
    greedy = np.zeros((trial.queue, trial.c1))
    trial.watch(greedy)  # a table, kept up to date in place

    while True:  # the budget ends the run
        observation, _ = env.reset()
        done = False
        while not done:
            i, _, ell = observation.astype(int)
            explore = generator.random() < epsilon
            action = generator.integers(2) if explore else q[i, ell].argmax()
            observation, reward, done, _, _ = env.step(action)
            future = 0.0 if done else q[i - 1, int(observation[2])].max()  # no discount
            visits[i, ell, action] += 1
            step_size = visits[i, ell, action] ** -0.7
            q[i, ell, action] += step_size * (float(reward) + future - q[i, ell, action])
            greedy[i, ell] = q[i, ell].argmax()
