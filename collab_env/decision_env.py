"""Stepping from one decision to the next, in any problem."""

from typing import Any

from collab_env.model.dynamics import begin, next_decision
from collab_env.single_env import Observation, SingleEnv, Step


class DecisionEnv(SingleEnv):
    """A step places the job in hand, and runs until a server has another."""

    _owed: tuple[float, float] | None = None  # the cost and time before the first decision

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode and run it up to the first decision."""
        _, queue, start, _ = self._draw_episode(seed, options)
        i, k, ell, cost, time, _ = begin(self._slotted, queue, start, self._np_random)
        self._owed = cost, time
        return self._start((i, k, ell))

    def step(self, action: Any) -> Step:
        """Place the job in hand and run up to the next decision."""
        action = self._check_step(action)
        i, k, ell = self._state  # type: ignore[misc]  # not None once the step is checked
        i, k, ell, cost, time, done = next_decision(
            self._slotted, i, k + 1 - action, ell + action, self._np_random
        )
        if self._owed is not None:
            cost += self._owed[0]
            time += self._owed[1]
            self._owed = None
        return self._arrive((i, k, ell), cost, time, done)

    def place(self, observation: Any) -> None:
        super().place(observation)
        self._owed = None
        self.np_random  # noqa: B018  # makes the generator, if no reset has

    def _holds_job(self) -> bool:
        return self._running
