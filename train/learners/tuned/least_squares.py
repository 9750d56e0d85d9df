"""Fitting a critic's linear term to every step so far, by least-squares temporal differences.

What follows an afterstate ``x`` does not depend on the policy, so old steps are as good as new
ones. With ``V`` the network's value plus ``φ·w``, and ``x'`` the policy's next afterstate, a step's
error is

    δ = r + gamma·V(x') - V(x) - baseline(x) - φ(x)·(w - w_before) / horizon

The weights minimise the squared projection of ``δ`` on the features, plus a ridge penalty:

    L = (ZᵀPδ)ᵀ·(ZᵀPZ)⁻¹·(ZᵀPδ) + |u|²

``Z`` has a row for each step, with the baseline's features and ``φ``, each scaled to the usual size
of its weight. ``u`` holds the weights in those units, and the diagonal ``P`` is 1 / variance(δ).

The last part of ``δ`` makes a sweep look only so many steps further ahead than the one before, as
value iteration does. Without it, a policy that cannot keep up with its arrivals has a solution in
which a longer queue is better.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from scipy.optimize import nnls
from scipy.sparse import csr_array

from collab_env.batch.core import Steps
from collab_env.train.learners.networks import afterstates
from collab_env.train.learners.terms import COUNTS, LinearValue
from collab_env.train.learners.tuned.distinct import distinct
from collab_env.train.learners.tuned.replay import PooledReplay

if TYPE_CHECKING:
    from collab_env.train.learners.tuned.base import Tuned

JITTER = 1e-3  # keeps the projection defined while some feature has not been seen
ROUNDING = 1e-14  # of the sum of squares: what keeps it defined when the errors have no noise
CHUNK = 512  # afterstates whose features are made at once


class LeastSquaresFit:
    """Keeps each transition ``(x, next observation, ended)``, with its count, Σr and Σr²."""

    def __init__(self, model: "Tuned", term: LinearValue) -> None:
        self.replay = PooledReplay(2 * COUNTS + 1, 3)
        self._model, self._term = model, term
        self._scale = model.problem.step_cost / model.settings.shrinkage  # of a usual weight

    def record(
        self, states: np.ndarray, actions: np.ndarray, kept: np.ndarray, steps: Steps
    ) -> None:
        """Keep one step of the ``kept`` environments."""
        following = np.where(steps.truncated[:, None], steps.finals, steps.observations)
        rows = np.column_stack([states, following, steps.terminated])
        rows[:, 1] += 1 - actions
        rows[:, 2] += actions
        totals = np.column_stack([np.ones(len(rows)), -steps.costs, np.square(steps.costs)])
        self.replay.add(rows[kept], totals[kept])

    def update(self) -> None:
        """Fit the weights if that is due: ``fits`` times in a run, the last after its last step."""
        model = self._model
        done = (model.num_timesteps + model.n_envs - 1) / model._total_timesteps
        if (due := int(done * model.settings.fits)) > model.fits_made[0]:
            model.fits_made[0] = due
            rows, totals = self.replay.pooled()
            if len(rows):
                self._fit(rows, totals)

    def loss(self) -> float:
        """Gradient steps leave this term alone."""
        return 0.0

    @torch.no_grad()
    def _fit(self, rows: np.ndarray, totals: np.ndarray) -> None:
        model, term = self._model, self._term
        problem: Any = model.problem  # one that asks for a linear term has baseline_features
        counts, rewards, squares = totals.T
        unit = problem.reward_unit(rewards.sum() / counts.sum())
        rewards, squares = rewards / unit, squares / unit**2

        # Number the afterstates: those that steps began from, and the two after each next state.
        following, there = distinct(rows[:, COUNTS:-1])
        met = np.concatenate([rows[:, :COUNTS], afterstates(following).flatten(0, 1).numpy()])
        keys = met.astype(np.int64) @ (term.c1 + 1, term.c1 + 1, term.c1 + 2)
        _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
        states, here, links = met[firsts], numbers[: len(rows)], numbers[len(rows) :].reshape(-1, 2)
        inputs = torch.from_numpy(states)
        network = model.network_values(inputs).astype(np.float64)
        values = network + term.value(inputs).numpy()
        policy = model.target_policy(following, values[links])[there]
        onward, links = model.gamma * policy * (1 - rows[:, -1:]), links[there]

        def by_state(each: np.ndarray) -> np.ndarray:
            return np.bincount(here, each, len(states))

        def changes(v: np.ndarray) -> np.ndarray:
            return (onward * v[links]).sum(axis=1) - v[here]

        # The present errors show how noisy each afterstate is.
        visits, baseline = by_state(counts), problem.baseline_features(states)
        shift = changes(values)
        errors = baseline.T @ by_state(rewards + counts * shift)
        levels = baseline @ np.linalg.lstsq(baseline.T * visits @ baseline, errors, 1e-12)[0]
        shift -= levels[here]
        noise = by_state(squares + 2 * shift * rewards + counts * shift**2)
        precision = 1 / _variances(self._noise_features(states), visits, noise)

        flows = (counts[:, None] * onward).ravel(), (np.repeat(here, 2), links.ravel())
        flow = csr_array(flows, shape=(len(states),) * 2)
        flow.eliminate_zeros()
        gains = by_state(rewards + counts * changes(network))
        self._solve(*self._moments(inputs, baseline, precision, visits, flow, gains))

    def _moments(
        self,
        states: torch.Tensor,
        baseline: np.ndarray,
        precision: np.ndarray,
        visits: np.ndarray,
        flow: csr_array,
        gains: np.ndarray,
    ) -> tuple[torch.Tensor, ...]:
        """Weighted sums of ``z·z``, ``z·φ(x')`` and ``z·gain``, with ``z = (baseline, φ(x))``."""
        term, scale = self._term, self._scale
        size = baseline.shape[1] + len(term.weight)
        sums = torch.zeros(size, size + len(term.weight) + 1, dtype=torch.float64)
        seen = np.flatnonzero(visits)
        for some in np.array_split(seen, -(-len(seen) // CHUNK)):
            z = np.hstack([baseline[some], scale * term.features(states[some]).numpy()])
            reached = np.unique((part := flow[some]).indices)
            later = scale * part[:, reached] @ term.features(states[reached]).numpy()
            columns = np.hstack([z * visits[some, None], later, gains[some, None]])
            sums.addmm_(torch.from_numpy(z * precision[some, None]).T, torch.from_numpy(columns))
        return sums[:, :size], sums[:, size:-1], sums[:, -1]

    def _solve(self, gram: torch.Tensor, later: torch.Tensor, gains: torch.Tensor) -> None:
        term, settings, scale = self._term, self._model.settings, self._scale
        linear, eye = slice(-len(term.weight), None), torch.eye(len(gram), dtype=torch.float64)
        pull, matrix = gram[:, linear] / settings.horizon, gram.clone()
        matrix[:, linear] += pull - later
        # With the Cholesky factor of the Gram matrix, the projection is an ordinary ridge problem.
        root = torch.linalg.cholesky(gram + (JITTER + ROUNDING * gram.trace()) * eye)
        whitened = torch.linalg.solve_triangular(root, torch.cat([matrix, eye], 1), upper=False)
        q, upper = torch.linalg.qr(torch.cat([whitened[:, : len(eye)], eye]))
        projection = q[: len(eye)].T @ whitened[:, len(eye) :]
        for _ in range(settings.sweeps):
            right = projection @ (gains + pull @ term.weight / scale)
            term.weight.copy_(scale * _bounded_solve(upper, right, term.convex)[linear])

    def _noise_features(self, afterstates: np.ndarray) -> np.ndarray:
        term, (i, k, ell) = self._term, afterstates.astype(np.float64).T
        c1, waiting = term.c1, np.maximum(ell - term.c2, 0)
        emptying = (c1 - k - ell) / c1 if term.continuing else i == 0
        return np.column_stack([1 + 0 * i, np.log1p(i / c1), emptying, ell / c1, waiting / c1])


def _variances(features: np.ndarray, visits: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The errors' variance at each afterstate, log-linear in features of which the first is 1."""
    weights = np.zeros(features.shape[1])
    weights[0] = np.log(squares.sum() / visits.sum() + 1e-12)
    information = (features.T * visits) @ features + np.eye(len(weights))
    for _ in range(6):
        gradient = features.T @ (squares * np.exp(-features @ weights) - visits)
        weights += np.linalg.solve(information, gradient).clip(-1, 1)
    return np.exp(features @ weights) + 1e-4


def _bounded_solve(upper: torch.Tensor, right: torch.Tensor, bounded: int) -> torch.Tensor:
    """Least squares for a triangular matrix, with the last ``bounded`` unknowns at 0 or more."""
    if bounded:
        corner = upper[-bounded:, -bounded:].numpy()
        right[-bounded:] = torch.from_numpy(corner @ nnls(corner, right[-bounded:].numpy())[0])
    return torch.linalg.solve_triangular(upper, right[:, None], upper=True)[:, 0]
