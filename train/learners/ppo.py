"""stable-baselines3's PPO: its settings, and the one rule that chooses them."""

from dataclasses import dataclass, replace
from typing import Any

from collab_env.model.problem import Sizes
from collab_env.train.extras import STABLE_BASELINES
from collab_env.train.learners.settings import amount, count, share
from collab_env.train.learners.tuned import settings as tuned
from collab_env.train.learners.tuned.settings import between, whole_groups
from collab_env.train.trials.trial import Trial

NAME = "ppo"
NEEDS = STABLE_BASELINES
EARLIER = tuned.EARLIER | {"sampled": 1.0, "refresh": 10**5}


@dataclass(frozen=True)
class Settings(tuned.TunedSettings):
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


def default_hyperparameters(preset: str, env: str, sizes: Sizes, steps: int | None) -> Any:
    """The settings for these sizes and this budget. Rates and costs play no part."""
    if preset == "library":
        return tuned.LibrarySettings(steps or tuned.LibrarySettings.steps)
    return {"clearing": _clearing, "arrivals": _arrivals, "family": _family}[env](sizes, steps)


def _clearing(sizes: Sizes, steps: int | None) -> Settings:
    """With few samples the network is kept smooth, and advantages lean on the critic."""
    steps = steps or tuned.default_steps(sizes, 4e6)
    if vast := tuned.vast_settings(sizes, steps):
        batches: dict[str, Any] = {"n_steps": 16, "batch_size": 2048, "n_epochs": 2}
        return Settings(
            steps,
            **vast,
            **batches,
            learning_rate=3e-3,
            gae_lambda=0.7,
            sampled=1.0,
            entropy=0.05,
            final_entropy=0.002,
        )
    envs = whole_groups(40 * (steps / 1e4) ** 0.7, 4 if steps < 1e6 else 16)
    each_state = steps / (sizes.c1 * sizes.queue)
    return Settings(
        steps,
        **envs,
        **tuned.backlog_settings(sizes, steps, envs["n_envs"]),
        taper=between(each_state, (1, 0.8), (1e3, 0.5), (1e4, 0.2)),
        n_steps=5 if steps < 1e6 else 10,
        n_epochs=10 if steps < 1e5 else 5,
        gae_lambda=0.6,
        sampled=between(each_state, (1e3, 0.2), (1e4, 0.5)),
        entropy=between(steps, (1e5, 1), (2e6, 0.3)),
        final_entropy=between(steps, (1e5, 0.1), (2e6, 0.03)),
    )


def _arrivals(sizes: Sizes, steps: int | None) -> Settings:
    """With many servers rollouts are longer, since a choice is felt for hundreds of steps."""
    steps, many = steps or 5_000_000, sizes.c1 >= tuned.MANY_SERVERS
    usual = Settings(
        steps,
        **whole_groups(steps**0.5 / (6 if many else 2.25), 1),
        stagger=False,
        focus=0.3 if many else 0.1,
        width=32 if many else 64,
        value_scale=2.0,
        n_steps=round(between(steps, (1e3, 5), (1e6, 50 if many else 25))),
        n_epochs=5 if many else 8,
        refresh=8,
        gae_lambda=0.9 if many else 0.8,
        sampled=between(steps, (1e5, 0.3), (2e6, 0.6 if many else 1)),
        entropy=between(steps, (1e4, 1), (2e6, 0.2 if many else 0.1)),
        final_entropy=between(steps, (1e4, 0.1), (2e6, 0.01)),
    )
    if sizes.c1 < 5 * tuned.MANY_SERVERS:
        return usual
    # A crowd at station 2 takes so long to build that only fresh starts show what it costs.
    return replace(
        usual,
        **whole_groups(steps**0.5 / 8, 1),
        restart=400,
        taper=0.5,
        value_scale=sizes.c1 / 2,
        n_epochs=4,
        gae_lambda=0.95,
        sampled=0.3,
        entropy=0.5,
        final_entropy=0.05,
    )


def _family(sizes: Sizes, steps: int | None) -> Settings:
    """One critic cannot be exact on every system, so advantages are sampled in full."""
    steps = steps or 200_000_000
    envs = whole_groups(steps**0.5 / 1.5, 8 if steps < 1e6 else 16 if steps < 3e7 else 32)
    n_steps = 5 if steps < 1e6 else 10 if steps < 3e7 else 15
    return Settings(
        steps,
        **envs,
        afterstates=sizes.queue >= tuned.SHORTEST_FOR_AFTERSTATES,
        width=64,
        activation="silu",
        n_steps=n_steps,
        batch_size=envs["n_envs"] * n_steps // 4,
        n_epochs=2,
        gae_lambda=between(steps, (1e5, 0.7), (3e7, 0.9)),
        sampled=1.0,
        entropy=0.1,
        final_entropy=0.003,
    )


def build(trial: Trial) -> Any:
    """An untrained model."""
    from stable_baselines3 import PPO

    from collab_env.train.learners.tuned.ppo_model import TunedPPO

    if "n_envs" not in trial.settings:
        return tuned.build_library(PPO, trial)
    return TunedPPO(trial, Settings(trial.steps, **trial.settings))
