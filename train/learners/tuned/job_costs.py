"""Fitting a critic's value of a job to every step in which such a job was served alone.

It reads rewards alone. A step's target is the job's present value plus the step's one-step error,
so that holding costs and what follows are taken out, as far as the critic knows them.
"""

from typing import TYPE_CHECKING

import numpy as np
import torch

from collab_env.batch.core import Steps
from collab_env.train.learners.terms import COUNTS, JobValue
from collab_env.train.learners.tuned.replay import PooledReplay

if TYPE_CHECKING:
    from collab_env.train.learners.tuned.base import Tuned

BATCH = 2048  # the most jobs in one gradient step


class JobFit:
    """Keeps each distinct job, with the sums of its targets' weights and weighted values."""

    def __init__(self, model: "Tuned", term: JobValue) -> None:
        self.replay = PooledReplay(term.standardiser.moments.shape[1] + 1, 2)
        self._model, self._term = model, term
        self._steps: list[tuple[np.ndarray, ...]] = []

    def record(
        self, states: np.ndarray, actions: np.ndarray, kept: np.ndarray, steps: Steps
    ) -> None:
        """Keep one step of the ``kept`` environments, until the next update."""
        columns = (states, actions, -steps.costs, steps.observations, steps.terminated)
        self._steps.append(tuple(each[kept & ~steps.truncated] for each in columns))

    @torch.no_grad()
    def update(self) -> None:
        """Add the latest steps' targets. Later ones count for more, as the critic improves."""
        model = self._model
        columns, self._steps = zip(*self._steps, strict=True), []
        states, actions, rewards, following, ended = map(np.concatenate, columns)
        if len(states):
            both = torch.from_numpy(np.concatenate([states, following]))
            jobs = self._term(both).numpy()
            inputs, links = model.distinct_afterstates(both)
            now, then = np.split(model.network_values(inputs)[links] + jobs, 2)
            onward = (model.target_policy(both[len(states) :], then) * then).sum(axis=1)
            places = np.arange(len(states))
            changes = np.float32(model.gamma) * onward * ~ended - now[places, actions]
            steps = (each[:, None] for each in (places, rewards.astype(np.float32), changes))
            targets = jobs[places, 0] + model.problem.errors(states, *steps)[:, 0]
            weight = min(4 * model.num_timesteps / model._total_timesteps, 1.0)
            totals = weight * np.column_stack([np.ones(len(states)), targets])
            rows = np.column_stack([states[:, COUNTS:], np.zeros(len(states), np.float32)])
            self.replay.add(rows[actions == 0], totals[actions == 0])
        rows, totals = self.replay.pooled()
        self._jobs = torch.from_numpy(rows[:, :-1])
        self._weights, self._sums = torch.from_numpy(totals.astype(np.float32)).T

    def loss(self) -> torch.Tensor | float:
        """The squared error over all steps, and a penalty on weights that fades as steps add up.

            L = Σ_x W(x)·(J(x) - mean target(x))² / Σ_x W(x) + job_penalty·|θ|² / √(Σ_x W(x))

        ``J`` is the value of job ``x``, ``θ`` its network's matrices, and ``W`` its steps' weight.
        """
        jobs, weights, sums = self._jobs, self._weights, self._sums
        if not len(jobs):
            return 0.0
        if len(jobs) > BATCH:
            chosen = torch.randint(len(jobs), (BATCH,))
            jobs, weights, sums = jobs[chosen], weights[chosen], sums[chosen]
        error = weights @ (self._term.value(jobs) - sums / weights).square() / weights.sum()
        matrices = (each for each in self._term.layers.parameters() if each.ndim == 2)
        penalty = sum(each.square().sum() for each in matrices)
        return error + self._model.settings.job_penalty * penalty / self._weights.sum().sqrt()
