"""Wrappers as users write them, and what each does to a policy."""

import itertools
from pathlib import Path
from types import MappingProxyType

import gymnasium as gym
import numpy as np
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.monitor import Monitor


def unbounded(env):
    return gym.spaces.Box(-np.inf, np.inf, env.observation_space.shape)


class Mapping(gym.ObservationWrapper):
    """Applies a function to some columns. It may say so in its space."""

    def __init__(self, env, function, columns, declared):
        super().__init__(env)
        self.function, self.columns = function, columns
        if declared:
            self.observation_space = unbounded(env)

    def observation(self, observation):
        return np.float32(np.where(self.columns, self.function(observation), observation))


class MappingInStep(gym.Wrapper):
    """The same, with no ``observation`` method that scoring knows of."""

    def __init__(self, env, function, columns, declared):
        super().__init__(env)
        self.function, self.columns = function, columns
        if declared:
            self.observation_space = unbounded(env)

    def show(self, observation):
        return np.float32(np.where(self.columns, self.function(observation), observation))

    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return self.show(observation), info

    def step(self, action):
        observation, *rest = self.env.step(action)
        return self.show(observation), *rest


class NoiseInStepAlone(gym.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return noisy(observation), *rest


def noisy(observation):
    return np.float32(observation + np.random.normal(0, 0.5, observation.shape))


class RunningMean:
    """Takes off a mean that follows the observations for as long as it is ``training``."""

    def __init__(self):
        self.mean, self.training = 0.0, True

    def __call__(self, observation):
        if self.training:
            self.mean = 0.95 * self.mean + 0.05 * observation
        return observation - self.mean


class Remembering(gym.Wrapper):
    """Keeps the latest observation, after calling ``log`` with whether the episode has ended."""

    latest = np.zeros(3)

    def __init__(self, env, log=None):
        super().__init__(env)
        self.log = log or bool

    def reset(self, **options):
        self.latest, info = self.env.reset(**options)
        return self.latest, info

    def step(self, action):
        observation, reward, ended, *rest = self.env.step(action)
        self.log(ended)
        self.latest = observation
        return observation, reward, ended, *rest


class Rules(Remembering):
    """Allows only collaboration while station 2 is empty, as far as its latest observation says."""

    def action_masks(self):
        return np.array([self.latest[2] > 0.5, self.latest[2] < 2.5])


class NeverTwice(gym.Wrapper):
    last = 0

    def step(self, action):
        self.last = action
        return self.env.step(action)

    def action_masks(self):
        return np.array([True, not self.last])


def by_counts(env):
    ell = env.unwrapped.counts[2]
    return np.array([ell > 0, ell < 3])


class Renaming(gym.ActionWrapper):
    def __init__(self, env, meaning):
        super().__init__(env)
        self.meaning, self.calls = MappingProxyType(meaning), itertools.count()

    def action(self, action):
        next(self.calls)
        return self.meaning[int(action)]


def log_a_step(ended):
    with Path("steps.log").open("a") as file:
        file.write("step\n")


def log_an_episode(ended):
    if ended:
        log_a_step(ended)


def mapping(kind, make_function):
    def wrap(env, source):
        columns = source.random(env.observation_space.shape) < 0.5
        columns[source.choice([0, -1])] = True
        return kind(env, make_function(), columns, declared=source.random() < 0.5)

    return wrap


# By name: a function of the environment and a generator.
WRAPPERS = {
    "scale": mapping(Mapping, lambda: lambda o: (o - 1) / 5),
    "scale in step": mapping(MappingInStep, lambda: lambda o: o / 4),
    "clip": mapping(Mapping, lambda: lambda o: np.minimum(o, 1)),
    "double": mapping(Mapping, lambda: lambda o: 2 * o),
    "running mean": mapping(Mapping, RunningMean),
    "running mean in step": mapping(MappingInStep, RunningMean),
    "normalise": lambda env, _: gym.wrappers.NormalizeObservation(env),
    "noise": mapping(Mapping, lambda: noisy),
    "noise in step": mapping(MappingInStep, lambda: noisy),
    "noise in step alone": lambda env, _: NoiseInStepAlone(env),
    "mask": lambda env, _: ActionMasker(env, by_counts),
    "mask of the latest": lambda env, _: Rules(env),
    "mask of the latest, log of episodes": lambda env, _: Rules(env, log_an_episode),
    "mask of the latest, log of steps": lambda env, _: Rules(env, log_a_step),
    "mask of the past": lambda env, _: NeverTwice(env),
    "list": lambda env, _: Remembering(env, [].append),
    "log of episodes": lambda env, _: Remembering(env, log_an_episode),
    "log of steps": lambda env, _: Remembering(env, log_a_step),
    "monitor": lambda env, _: Monitor(env),
    "rewards": lambda env, _: gym.wrappers.TransformReward(env, lambda reward: reward / 5),
    "time limit": lambda env, _: gym.wrappers.TimeLimit(env, 15),
    "same actions": lambda env, _: Renaming(env, {0: 0, 1: 1}),
    "flip": lambda env, _: Renaming(env, {0: 1, 1: 0}),
}
