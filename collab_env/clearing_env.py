"""``CollabClearing-v0``: one decision a step."""

from typing import Any

from collab_env.model.dynamics import begin, decide
from collab_env.model.problem import make_problem
from collab_env.single_env import Observation, SingleEnv, Step


class CollabClearingEnv(SingleEnv):
    """A freed server takes the next job and chooses: work alone, or with a specialist.

    ## Observation space
    float32 counts ``[i, k, l]``: jobs behind the one in hand, at station 1 and at station 2, with
    ``k + l = c1 - 1``. Zeros at the end.

    ## Action space
    ``Discrete(2)``: 0 serves the job alone, 1 collaborates.

    ## Reward
    Minus the holding cost up to the next decision. The first step also pays for the time before
    it, so the mean return is exactly minus the policy's expected cost. ``info`` holds the step's
    ``cost`` and ``time``.

    ## Starting state
    ``(queue, c1 - start, start)``, with ``start`` uniform on ``0..c1`` unless it is given.
    ``reset(options={"queue": ..., "start": ...})`` sets either for one episode.

    ## Episode end
    Terminated after exactly ``queue`` steps; the last one drains the system. Never truncated.

    ## Arguments
    ``scenario``; any of ``c1 c2 mu1 mu2 h0 h1 h2 queue`` to override it; ``start``; ``clock``
    (``"uniformised"``, ``"embedded"`` or ``"continuous"``); and ``render_mode``.
    """

    def __init__(
        self, scenario: str = "default", *, render_mode: str | None = None, **overrides: Any
    ) -> None:
        super().__init__(make_problem(scenario, **overrides), 2, render_mode)
        self._owed: tuple[float, float] | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode and run it up to the first decision."""
        queue, start = self.problem.episode(options)
        super().reset(seed=seed)
        k, ell, cost, time = begin(self._chain, queue, start, self.np_random)
        self._owed = cost, time
        return self._start((queue - 1, k, ell))

    def step(self, action: Any) -> Step:
        """Place the job in hand and run up to the next decision."""
        action = self._check_step(action)
        assert self._state is not None
        i, k, ell = self._state
        k, ell, cost, time = decide(self._chain, i, k, ell, action, self._np_random)
        if self._owed:
            cost += self._owed[0]
            time += self._owed[1]
            self._owed = None
        return self._arrive((i - 1 if i else 0, k, ell), cost, time, i == 0)

    def _holds_job(self) -> bool:
        return self._running
