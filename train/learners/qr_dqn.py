"""sb3-contrib's QR-DQN, unchanged, under ``VecNormalize`` and with a few settings chosen."""

from dataclasses import dataclass

from collab_env.train.extras import STABLE_BASELINES
from collab_env.train.learners.settings import ProblemOutline, amount, count, discount, share
from collab_env.train.trials.trial import Trial

NAME = "qr-dqn"
NEEDS = (*STABLE_BASELINES, "sb3_contrib")

MAX_BUFFER = 10**6


@dataclass(frozen=True)
class Settings:
    """All but the first four are arguments of ``QRDQN``."""

    steps: int = 100_000
    n_envs: int = count(64)
    stagger: bool = True  # spread the first episodes over all queue lengths
    n_quantiles: int = count(8, high=1000)  # the library's 200 give the loss 625 times the terms
    gamma: float = share(1.0)
    learning_rate: float = amount(1e-3)
    batch_size: int = count(256)
    train_freq: int = count(2)
    gradient_steps: int = count(1)
    target_update_interval: int = count(2048, high=10**9)  # in steps of all environments together
    exploration_fraction: float = share(0.3)
    exploration_final_eps: float = share(0.2, or_zero=True)


def default_hyperparameters(preset: str, outline: ProblemOutline, steps: int | None) -> Settings:
    """Environments grow with the root of the budget, and so does the number of updates."""
    steps = steps or Settings.steps
    n_envs = min(max(round(steps**0.5 / 5), 1), 1024)
    return Settings(steps, n_envs, gamma=discount(outline), target_update_interval=32 * n_envs)


def learn(trial: Trial) -> None:
    """Train for the whole budget."""
    from sb3_contrib import QRDQN
    from stable_baselines3.common.logger import Logger
    from stable_baselines3.common.vec_env import VecNormalize

    options = dict(trial.settings)
    raw = trial.make_sb3_vec(options.pop("n_envs"), stagger=options.pop("stagger"), monitor=False)
    envs = VecNormalize(raw, gamma=options["gamma"])
    options["policy_kwargs"] = {"n_quantiles": options.pop("n_quantiles")}
    options["buffer_size"] = min(trial.steps, MAX_BUFFER)
    model = QRDQN("MlpPolicy", envs, seed=trial.seed, device="cpu", **options)
    model.set_logger(Logger(None, []))
    trial.watch(model, envs)
    model.learn(trial.steps)
