"""Fitting triage: the rates and costs by ``screening``, and each job's risk by ``risk``."""

from collections.abc import Callable

import numpy as np

from collab_env.baselines.exact.triage import solve
from collab_env.model.problem import Sizes
from collab_env.train.learners.fitting import screening
from collab_env.train.learners.fitting.risk import Classifier
from collab_env.train.trials.trial import Trial

COLLABORATE = 0.15  # only working alone shows a job's risk, so it seldom does anything else
MAX_COPIES = 512
MIN_EPISODES = 10  # for each copy, so that every length of the queue is seen about equally
CHUNK = 2**16  # steps kept whole before they are added to the totals


def learn(trial: Trial) -> None:
    """Play whole episodes at random, in many copies that keep in step."""
    fit = Fit(Sizes(trial.c1, trial.c2, trial.queue))
    trial.watch(fit.policy)
    copies = min(max(trial.steps // (MIN_EPISODES * trial.queue), 1), MAX_COPIES)
    envs, generator = trial.make_vec(copies), np.random.default_rng(trial.seed)
    for step in range(trial.steps // copies):
        if step % trial.queue == 0:
            before = envs.reset()[0].copy()
        actions = (generator.random(copies) < COLLABORATE).astype(np.int64)
        after, rewards, _, _, info = envs.step(actions)
        seen = actions, after[:, 1], after[:, 2], info["mistake"], info["time"], -rewards
        fit.add(before, np.column_stack(seen))
        before = after.copy()
    fit.solve()  # now, so that the run's time includes it


class Fit:
    """Totals for each kind of step and for each job, and the policy that they suggest."""

    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        self._shape = (sizes.queue, sizes.c1 + 1, sizes.c1 + 1, 2, 2)  # of the kinds of step
        self._kinds, self._totals = np.zeros(0, np.int64), np.zeros((0, 5))
        self._jobs: dict[bytes, int] = {}
        self._records = np.zeros((3, 0))  # for each job: the times seen, tried alone, and mistaken
        self._steps: list[tuple[np.ndarray, np.ndarray]] = []
        self._solved: Callable[[np.ndarray], np.ndarray] | None = None

    def add(self, observations: np.ndarray, outcomes: np.ndarray) -> None:
        """Note a batch of steps. An outcome is: action, next ``k, l``, mistake, time, cost."""
        self._steps.append((observations, outcomes))
        self._solved = None
        if len(self._steps) * len(outcomes) >= CHUNK:
            self._kinds, self._totals, self._records = self._summary()
            self._steps = []

    def policy(self, observations: np.ndarray) -> np.ndarray:
        """The optimal choices in the estimated problem."""
        return self.solve()(observations)

    def solve(self) -> Callable[[np.ndarray], np.ndarray]:
        """The policy for the steps so far. It is worked out only when asked for."""
        self._solved = self._solved or self._solve()
        return self._solved

    def estimate(self) -> tuple[screening.Estimate | None, np.ndarray]:
        """The rates and costs, and each job's record."""
        kinds, totals, records = self._summary()
        rows = np.column_stack(np.unravel_index(kinds, self._shape))
        return screening.estimate(self.sizes, rows, totals), records

    def _solve(self) -> Callable[[np.ndarray], np.ndarray]:
        estimate, (seen, tries, mistakes) = self.estimate()
        if estimate is None:
            return lambda observations: np.full(len(observations), 0.5)
        jobs = dict(self._jobs)
        features = np.frombuffer(b"".join(jobs), np.float32).reshape(len(jobs), -1)[:, 1:]
        classifier = Classifier(features.astype(np.float64), tries, mistakes)
        risks = classifier.update(features, tries, mistakes)
        system, mu0, mistake_cost = estimate
        optimum = solve(system, self.sizes.queue, mu0, mistake_cost, risks, seen / seen.sum())

        def choose(observations: np.ndarray) -> np.ndarray:
            job = np.array([jobs.get(key, -1) for key in _keys(observations)])
            risk = risks[job]
            risk[job < 0] = classifier.predict(observations[job < 0, 3:])
            i, k, ell = observations[:, :3].astype(np.int64).T
            return optimum.collaborates(i, k, ell, risk)

        return choose

    def _summary(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The kinds of step, their totals and the jobs' records, with the latest steps in them."""
        if not self._steps:
            return self._kinds, self._totals, self._records
        observations, outcomes = map(np.concatenate, zip(*self._steps, strict=True))
        action, next_k, next_ell, mistake, time, cost = outcomes.T
        job = np.array([self._jobs.setdefault(key, len(self._jobs)) for key in _keys(observations)])
        counts = [np.bincount(job, each, len(self._jobs)) for each in (None, 1 - action, mistake)]
        records = np.array(counts, np.float64)
        records[:, : self._records.shape[1]] += self._records

        i, k, ell = observations[:, 0], observations[:, 1] + 1 - action, observations[:, 2] + action
        first, second = k - next_k, ell - next_ell
        # An episode's first step also pays for the time before it, and its last for that after.
        inner = (i > 0) & (i < self.sizes.queue - 1)
        parts = np.array([i, k, ell, mistake, first + second == 0], np.int64)[:, inner]
        kinds = np.append(self._kinds, np.ravel_multi_index(tuple(parts), self._shape))
        rows = np.column_stack([np.ones(len(i)), first, second, time, cost])[inner]
        kinds, places = np.unique(kinds, return_inverse=True)
        totals = [np.bincount(places, each) for each in np.vstack([self._totals, rows]).T]
        return kinds, np.column_stack(totals), records


def _keys(observations: np.ndarray) -> list[bytes]:
    """The features of each row as bytes, after one zero, so that there are always some."""
    rows = np.array(observations[:, 2:], np.float32, order="C")
    rows[:, 0] = 0
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()
