"""The hyperparameters of PPO and DQN. ``problems`` chooses their defaults. No torch is loaded."""

from dataclasses import dataclass
from typing import Any

from collab_env.train.learners.settings import MAX_STEPS, amount, choice, count, share
from collab_env.train.trials.trial import Trial

# With these, a run goes as it did before each setting existed.
EARLIER = {
    "whole_rollouts": True,
    "group": 1,
    "restart": 0,
    "focus": 0.0,
    "afterstates": False,
    "taper": 0.0,
    "activation": "relu",
    "least_squares": 0.0,
    "ridge": 1e-3,
    "fits": 0,
    "pieces": 1,
    "shrinkage": 1.0,
    "horizon": 30.0,
    "sweeps": 1,
    "job_width": 64,
    "job_penalty": 0.01,
}


@dataclass(frozen=True)
class LibrarySettings:
    """stable-baselines3 as it comes: one environment, raw inputs and rewards, its own defaults."""

    steps: int = 50_000
    gamma: float = share(0.99)
    whole_rollouts: bool = False  # True finishes the last rollout, even past the budget


@dataclass(frozen=True)
class TunedSettings:
    """What the two tuned learners share."""

    steps: int
    n_envs: int = count(1000)
    gamma: float = share(1.0)  # no problem is discounted
    group: int = count(8)  # environments at one queue length, and in a family on one system
    stagger: bool = True  # spread the first episodes over all queue lengths
    restart: int = count(0, low=0)  # steps between fresh starts at random queue lengths; 0: never
    centre: bool = True  # take a baseline, which no choice affects, from each error
    focus: float = amount(0.0, or_zero=True)  # an error is divided by 1 + focus × i
    afterstates: bool = True  # learn the value of the counts once the job in hand is placed
    ramps: bool = True  # False feeds the network only the counts, scaled
    taper: float = amount(0.0, or_zero=True)  # a ramp's height is its relative width to this power
    width: int = count(32, high=4096)  # of each of the two hidden layers
    activation: str = choice("relu", ("relu", "silu"))
    learning_rate: float = amount(5e-3)
    decay: float = amount(1.0, or_zero=True)  # the rate follows (share of steps left) ** decay
    least_squares: float = share(0.0, or_zero=True)  # how far the critic's last layer is refitted
    ridge: float = amount(1e-3)  # holds that refit back, where the data say little
    fits: int = count(0, low=0)  # least-squares fits of the critic's linear term; 0: no such term
    pieces: int = count(1, high=64)  # equal ranges of a backlog, between the knots of that term
    shrinkage: float = amount(1.0)  # the weights of that term are expected to be this much smaller
    horizon: float = amount(30.0)  # how many steps further ahead each sweep of a fit looks
    sweeps: int = count(1)  # in each fit
    job_width: int = count(64, high=4096)  # of the hidden layer that values a job's features
    job_penalty: float = amount(0.01, or_zero=True)  # on that network's squared weights
    value_scale: float = amount(1.0)  # enlarges the network's value output; grows with c1
    whole_rollouts: bool = False  # True finishes the last rollout, even past the budget


@dataclass(frozen=True)
class PPOSettings(TunedSettings):
    """Tuned PPO."""

    n_steps: int = count(10, low=2)  # of each environment, in a rollout
    batch_size: int = count(10**5, low=2)
    n_epochs: int = count(5)
    refresh: int = count(5)  # epochs between fresh estimates of the advantages
    gae_lambda: float = share(0.8, or_zero=True)
    sampled: float = share(0.2, or_zero=True)  # of the sampled errors in an advantage; 1 is all
    clip_range: float = amount(0.2)
    entropy: float = amount(0.3, or_zero=True)  # its weight falls in a line to final_entropy
    final_entropy: float = amount(0.03, or_zero=True)
    barrier: float = amount(0.0, or_zero=True)  # on -log probability, so that no action dies out
    critic_weight: float = share(1.0)  # the share of an error left to the network, beside a term


@dataclass(frozen=True)
class DQNSettings(TunedSettings):
    """Tuned DQN."""

    learning_starts: int = count(0, low=0, high=MAX_STEPS)
    train_freq: int = count(1)  # steps of each environment between updates
    gradient_steps: int = count(1)  # in an update; the target network is refreshed after each
    batch_size: int = count(4096, low=2)
    buffer_size: int = count(4_000_000, high=2 * 10**7)
    trace: int = count(1)  # steps in each replayed stretch
    trace_lambda: float = share(0.9, or_zero=True)
    exploration_fraction: float = share(0.3)  # of the steps, over which epsilon falls from 1
    final_epsilon: float = share(0.4, or_zero=True)
    dueling: bool = False  # used only without afterstates
    squared_loss: bool = True  # False is the Huber loss, which aims off the mean of skewed costs


def build_library(algorithm: Any, trial: Trial) -> Any:
    """A stable-baselines3 algorithm with the ``library`` preset."""
    gamma = trial.settings["gamma"]
    return algorithm("MlpPolicy", trial.make_sb3_vec(1), gamma=gamma, seed=trial.seed, device="cpu")
