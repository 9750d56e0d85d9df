"""The batched core under both the Gymnasium and the stable-baselines3 vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from collab_env.batch import kernels
from collab_env.checks import one_of, whole_number
from collab_env.model.dynamics import make_chain
from collab_env.model.problem import Problem
from collab_env.rendering import Frame, draw

MAX_ENVIRONMENTS = 10**6
RENDER_MODES = ("ansi", "rgb_array")


class Batch:
    """Many independent copies of ``CollabClearing-v0``, stepped by one compiled call."""

    def __init__(self, problem: Problem, size: int, autoreset: int, render_mode: str | None):
        if render_mode is not None:
            one_of("render_mode", render_mode, RENDER_MODES)
        self.problem = problem
        self.size = whole_number("the number of environments", size, 1, MAX_ENVIRONMENTS)
        self.slots = np.zeros(self.size, kernels.SLOT)
        self.started = False
        self._render_mode = render_mode
        self._chain = make_chain(problem.system, problem.clock)
        self._chain_fields = tuple(self._chain)
        self._rules = (*problem.episode(None), autoreset)
        self._costs_so_far = np.zeros(self.size)

    def seed(self, chosen: Sequence[int] | np.ndarray, generator: np.random.Generator) -> None:
        """Give each chosen environment a new random stream, drawn from ``generator``."""
        self.slots["stream"][chosen] = generator.integers(2**64, size=len(chosen), dtype=np.uint64)

    def reset(self, chosen: Sequence[int] | np.ndarray, episodes: Any) -> np.ndarray:
        """Restart the chosen environments and return the observations of all.

        ``episodes`` is one checked (queue, start) pair, or a pair for each environment.
        """
        if not self.started and len(chosen) < self.size:
            raise ResetNeeded("reset every environment once before resetting only some")
        queues, starts = np.broadcast_to(np.asarray(episodes, np.int64), (len(chosen), 2)).T.copy()
        kernels.restart(self._chain, self.slots, np.asarray(chosen, np.int64), queues, starts)
        self._costs_so_far[chosen] = 0.0
        self.started = True
        counts = [self.slots[name] for name in ("i", "k", "ell")]
        return np.stack(counts, axis=1).astype(np.float32)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return new arrays of observations, costs, times and which episodes ended."""
        if not self.started:
            raise ResetNeeded("step() was called before reset(); call reset() first")
        size = self.size
        actions = np.asarray(actions)
        if actions.shape != (size,):
            raise ValueError(f"actions must have shape ({size},), got {actions.shape}")
        codes = actions
        if actions.dtype != np.int64:
            codes = np.where(actions == 1, 1, np.where(actions == 0, 0, -1)).astype(np.int64)
        results = (
            np.empty((size, 3), np.float32),
            np.empty(size),
            np.empty(size),
            np.empty(size, np.bool_),
        )
        n = kernels.step(self._chain_fields, self.slots, codes, *self._rules, *results)
        if n != kernels.STEPPED:
            if codes[n] in (0, 1):
                raise ResetNeeded(f"environment {n} has ended; reset it with options['reset_mask']")
            raise ValueError(f"action must be 0 or 1, got {actions.item(n)!r} for environment {n}")
        if self._render_mode is not None:
            self._costs_so_far += results[1]
            self._costs_so_far[self.slots["owed_time"] > 0] = 0.0  # these have just restarted
        return results

    def render(self, n: int) -> Any:
        """Draw environment ``n``; None without a render mode."""
        if self._render_mode is None:
            return None
        if not self.started:
            raise ResetNeeded("render() was called before reset(); call reset() first")
        i, k, ell, running = self.slots[["i", "k", "ell", "running"]][n].item()
        system, queue = self.problem.system, self.problem.queue
        frame = Frame(system, queue, i, k, ell, running, self._costs_so_far[n])
        return draw(frame, self._render_mode)
