"""Tabular Q-learning, on many environments at once.

    Q(s, a) += (r + gamma·max Q(s', ·) - Q(s, a)) / n(s, a)^decay

with ``n`` the number of updates so far. A decision ``(i, k, l)`` is row ``i + k + l``, column ``l``
of the table, which also tells apart the decisions at which servers are idle.
"""

from dataclasses import dataclass

import numpy as np

from collab_env.train.learners.settings import ProblemOutline, count, discount, share
from collab_env.train.trials.trial import Trial

NAME = "q-learning"
NEEDS = ()


@dataclass(frozen=True)
class Settings:
    """The table starts at zero, above every true value, so untried actions come first."""

    steps: int = 1_000_000
    gamma: float = share(1.0)
    n_envs: int = count(256)
    epsilon: float = share(0.3, or_zero=True)  # the probability of a random action
    decay: float = share(0.5, or_zero=True)


def default_hyperparameters(preset: str, outline: ProblemOutline, steps: int | None) -> Settings:
    """As many environments as leave each a thousand steps, and at least one whole episode."""
    if outline.features or not outline.one_system:
        raise ValueError(
            f"{NAME} keeps a table for one system and one kind of job, so it cannot learn "
            f"--env {outline.env}"
        )
    steps = steps or Settings.steps
    n_envs = min(max(steps // max(1000, outline.queue), 1), Settings.n_envs)
    return Settings(steps, gamma=discount(outline), n_envs=n_envs)


def learn(trial: Trial) -> None:
    """Learn until the budget ends the run."""
    settings = Settings(trial.steps, **trial.settings)
    q, updates = np.zeros((2, (trial.queue + trial.c1) * trial.c1, 2))
    generator = np.random.default_rng(trial.seed)

    def locate(observations: np.ndarray) -> np.ndarray:
        return observations.astype(np.int64) @ (trial.c1, trial.c1, trial.c1 + 1)

    trial.watch(lambda observations: q[locate(observations)].argmax(axis=1))
    envs = trial.make_vec(settings.n_envs, autoreset_mode="SameStep")
    states = locate(envs.reset()[0])
    while True:
        other = generator.random(len(states)) < settings.epsilon / 2  # half of the random actions
        actions = q[states].argmax(axis=1) ^ other
        observations, rewards, ended, cut, _ = envs.step(actions)
        following = locate(observations)
        errors = rewards + settings.gamma * ~ended * q[following].max(axis=1) - q[states, actions]

        # Environments that meet the same pair share one update, as large as theirs together.
        # After a time limit the observation is the next episode's, so that step is left out.
        pairs, which = np.unique((2 * states + actions)[~cut], return_inverse=True)
        met = np.bincount(which)
        updates.flat[pairs] += met
        size = np.minimum(1 / met, updates.flat[pairs] ** -settings.decay)
        q.flat[pairs] += size * np.bincount(which, errors[~cut])
        states = following
