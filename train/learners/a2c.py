"""stable-baselines3's A2C, unchanged, under ``VecNormalize`` and with a few settings chosen."""

from dataclasses import dataclass

from collab_env.train.learners.settings import ProblemOutline, amount, count, discount, share
from collab_env.train.trials.trial import Trial

NAME = "a2c"


@dataclass(frozen=True)
class Settings:
    """All but the first three are arguments of ``A2C``."""

    steps: int = 100_000
    n_envs: int = count(128)
    stagger: bool = True  # spread the first episodes over all queue lengths
    gamma: float = share(1.0)
    n_steps: int = count(4, low=2)
    gae_lambda: float = share(0.5, or_zero=True)
    learning_rate: float = amount(3e-3)
    ent_coef: float = amount(0.1, or_zero=True)
    normalize_advantage: bool = True


def default_hyperparameters(preset: str, outline: ProblemOutline, steps: int | None) -> Settings:
    """Environments grow with the root of the budget, and so does the number of updates."""
    steps = steps or Settings.steps
    n_envs = min(max(round(steps**0.5 * 0.4), 1), 1024)
    return Settings(steps, n_envs, gamma=discount(outline))


def learn(trial: Trial) -> None:
    """Train for the whole budget."""
    from stable_baselines3 import A2C
    from stable_baselines3.common.logger import Logger
    from stable_baselines3.common.vec_env import VecNormalize

    options = dict(trial.settings)
    raw = trial.make_sb3_vec(options.pop("n_envs"), stagger=options.pop("stagger"), monitor=False)
    envs = VecNormalize(raw, gamma=options["gamma"])
    model = A2C("MlpPolicy", envs, seed=trial.seed, device="cpu", **options)
    model.set_logger(Logger(None, []))
    trial.watch(model, envs)
    model.learn(trial.steps)
