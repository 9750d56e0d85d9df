"""``CollabClearingTick-v0``: the paper's own decision process, one uniformised tick a step."""

from typing import Any

from collab_env.model.clearing import ClearingProblem
from collab_env.model.dynamics import RANDOM_START
from collab_env.model.problem import Problem
from collab_env.model.system import holding_cost, service_rates
from collab_env.single_env import GymEnv, Observation, SingleEnv, Step


class CollabClearingTickEnv(SingleEnv, GymEnv):
    """Each tick, say where the next job goes if either station finishes.

    ## Observation space
    float32 counts ``[i, k, l]``: jobs queueing, at station 1 and at station 2. While ``i > 0``,
    ``k + l = c1``.

    ## Action space
    ``Discrete(4)``, the pair (3.1) as ``a1 + 2 * a2``: ``a1`` applies if station 1 finishes and
    ``a2`` if station 2 does. It has no effect on an idle tick or once the queue is empty.

    ## Reward
    Minus the holding cost of one tick, of length ``1 / Λ``. ``info`` holds ``cost`` and ``time``.

    ## Starting state
    As in ``CollabClearing-v0``.

    ## Episode end
    Terminated when the system is empty, after a random number of steps. Never truncated.

    ## Arguments
    As in ``CollabClearing-v0``, but the clock is always uniformised.
    """

    kind = ClearingProblem
    paired = True

    def _set_problem(self, problem: Problem) -> None:
        if problem.clock != "uniformised":
            raise ValueError(
                f"clock must be 'uniformised' in the tick environment, got {problem.clock!r}"
            )
        super()._set_problem(problem)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode with every server busy."""
        _, queue, start, _ = self._draw_episode(seed, options)
        if start == RANDOM_START:
            start = int(self.np_random.integers(self._params.c1 + 1))
        return self._start((queue, self._params.c1 - start, start))

    def step(self, action: Any) -> Step:
        """Run one tick: a completion at either station, or nothing."""
        a2, a1 = divmod(self._check_step(action), 2)
        assert self._state is not None
        i, k, ell = self._state
        params = self._params
        time = 1.0 / params.tick_rate
        cost = holding_cost(params, i, k, ell) * time
        rate1, rate2 = service_rates(params, k, ell)
        event = self.np_random.random() * params.tick_rate
        if event < rate1 + rate2:
            k, ell, choice = (k - 1, ell, a1) if event < rate1 else (k, ell - 1, a2)
            if i > 0:
                i, k, ell = i - 1, k + 1 - choice, ell + choice
        return self._arrive((i, k, ell), cost, time, k + ell == 0)
