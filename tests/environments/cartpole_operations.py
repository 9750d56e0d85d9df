"""Prints the results of the same operations on CartPole's wrappers, before and after our import."""

import copy
import json
import pickle
import threading

import gymnasium as gym
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecMonitor, VecNormalize


class Actor(gym.Wrapper, threading.Thread):
    def __init__(self, env):
        gym.Wrapper.__init__(self, env)
        threading.Thread.__init__(self)

    def start(self):
        return super().start()


class Queued:
    queue = property(lambda self: self._items, lambda self, items: setattr(self, "_items", items))
    clock = "wall"


class Mixed(gym.Wrapper, Queued):
    pass


class Forwarding(gym.Wrapper):
    def __getattr__(self, name):
        return object.__getattribute__(self, name) if name.startswith("_") else f"found {name}"


def cartpole():
    return gym.make("CartPole-v1")


WRAPPERS = [
    cartpole,
    lambda: Monitor(cartpole()),
    lambda: Actor(cartpole()),
    lambda: Mixed(cartpole()),
    lambda: Forwarding(cartpole()),
    lambda: gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("CartPole-v1", 2)),
    lambda: VecMonitor(DummyVecEnv([cartpole])),
    lambda: VecNormalize(VecMonitor(DummyVecEnv([cartpole]))),
]
OPERATIONS = [
    lambda env, name: getattr(env, name)(),
    lambda env, name: name in dir(env),
    lambda env, name: hasattr(type(env), name),
    lambda env, name: getattr(type(env), name) is None,
    lambda env, name: env.has_wrapper_attr(name),
    delattr,
    lambda env, name: setattr(env, name, 1),
    getattr,
    lambda env, name: (name in dir(env), name in vars(env), hasattr(env.unwrapped, name)),
    lambda env, name: getattr(copy.copy(env), name),
    lambda env, name: getattr(pickle.loads(pickle.dumps(env)), name),
    delattr,
    hasattr,
    lambda env, name: env.set_wrapper_attr(name, 2),
    lambda env, name: env.get_wrapper_attr(name),
    lambda env, name: (env.set_attr(name, 3), env.get_attr(name)),
]


def results():
    found = [sorted(vars(VecEnvWrapper))]
    for make in WRAPPERS:
        found.append(dir(make()))
        for name in ("queue", "start", "clock", "h0", "problem"):
            env = make()
            for operation in OPERATIONS:
                try:
                    found.append(repr(operation(env, name)))
                except RecursionError:  # stable-baselines3's wrappers cannot be unpickled
                    found.append("RecursionError")
                except Exception as error:
                    found.append(repr(error))
    return found


if __name__ == "__main__":
    results()  # copying leaves a note on each class
    without = results()
    from collab_env.train import make_vec_env

    make_vec_env()
    print(json.dumps([without, results()]))
