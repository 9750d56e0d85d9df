"""Running episodes, and comparing their mean with an exact value."""

import numpy as np


def episode(env, policy, **reset):
    """The (observation, reward, info) of each step of one episode."""
    observation, _ = env.reset(**reset)
    steps, done = [], False
    while not done:
        observation, reward, done, truncated, info = env.step(policy.predict(observation)[0])
        assert not truncated
        steps.append((observation, reward, info))
    return steps


class Remembering:
    """Queries a policy once for each observation, which makes long simulations cheap."""

    def __init__(self, policy):
        self._policy, self._seen = policy, {}

    def predict(self, observation):
        key = observation.tobytes()
        if key not in self._seen:
            self._seen[key] = self._policy.predict(observation)
        return self._seen[key]


def totals(env, policy, episodes, key="cost"):
    """One info key, summed over each of some seeded episodes."""
    env.reset(seed=1)
    policy = Remembering(policy)
    return np.array([sum(info[key] for *_, info in episode(env, policy)) for _ in range(episodes)])


def standard_error(sample):
    return sample.std(ddof=1) / np.sqrt(len(sample))


def assert_mean(sample, exact, within):
    """The mean is within four standard errors of ``exact``, and those are under ``within``."""
    margin = 4 * standard_error(sample)
    assert margin < within, "the sample is too small to tell"
    assert abs(sample.mean() - exact) <= margin + 1e-9 * abs(exact)
