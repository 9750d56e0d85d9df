"""``ExactRegret``, a wrapper that reports each action's exact regret in ``info``."""

from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.exact.recursions import drain_cost, regret
from collab_env.baselines.exact.solver import solve
from collab_env.baselines.scoring.wrapper_checks import CheckCache, WrapperStack
from collab_env.baselines.scoring.wrapper_checks.layers import Needs
from collab_env.model.dynamics import Params, make_params
from collab_env.model.problem import SYSTEM_ARGUMENTS
from collab_env.model.system import System, service_rates
from collab_env.single_env import SingleEnv


class ExactRegret(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Adds the solver's answers to ``info``, in a single environment that clears a backlog.

    - ``regret``: what the action just taken adds to the expected cost; 0.0 on reset. Summed over an
      episode, its mean is ``cost - optimal_cost``.
    - ``action_values``: the optimal expected return of each action at the observation returned,
      to check a critic against; zeros at the end. They count from that observation on, so they
      leave out the cost from before the first decision, which the first reward includes.

    Both are for the system of the running episode, so they follow a family or a curriculum.

    This is for diagnosis. A learner that reads either key has been given the answer.

    Args:
        env: A single clearing, tick or family environment, wrapped or not.

    Raises:
        ValueError: ``env`` is a vector, has arrivals or triage, or has a wrapper that changes
            actions or dynamics.

    Example:
        >>> import gymnasium as gym
        >>> from collab_env.baselines import ExactRegret
        >>> env = ExactRegret(gym.make("CollabClearing-v0", start=4))
        >>> observation, info = env.reset(seed=0)
        >>> print(observation, info["action_values"].round(2))
        [29.  0.  3.] [-31.78 -32.33]
        >>> print(round(env.step(1)[4]["regret"], 2))
        0.55
    """

    def __init__(self, env: gym.Env) -> None:
        if not isinstance(env.unwrapped, SingleEnv):
            raise ValueError(f"env must be a single CollabClearing environment, got {env!r}")
        params, fields = env.unwrapped._params, (*SYSTEM_ARGUMENTS, "tick_rate", "clock")
        if params != Params(**{name: getattr(params, name) for name in fields}):
            raise ValueError(
                "ExactRegret knows only the paper's system, so it does not work with arrivals or "
                "with triage; use evaluate(policy, env, breakdown=True) to see where a policy loses"
            )
        cache = CheckCache()  # the check refuses a wrapper that changes actions
        stack = WrapperStack(env, Needs(observations=False, problem=False), cache)
        cache.warn(stack.warnings, stacklevel=2)
        self._paired = stack.paired
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._core = env.unwrapped
        self._solved_for: Params | None = None
        self._solve_if_changed()
        self._regrets = np.zeros(0)

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**arguments)
        return observation, info | self._exact_info(0.0, done=False)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        exact = self._exact_info(float(self._regrets[int(action)]), terminated)
        return observation, reward, terminated, truncated, info | exact

    def _solve_if_changed(self) -> None:
        if self._core._params != self._solved_for:
            system = System(*(getattr(self._core._params, name) for name in SYSTEM_ARGUMENTS))
            self._solution = solve(system, self._core.problem.sizes.queue)
            self._params, self._solved_for = make_params(system), self._core._params

    def _exact_info(self, last_regret: float, done: bool) -> dict[str, Any]:
        self._solve_if_changed()
        assert self._core.counts is not None
        i, k, ell = self._core.counts
        if self._paired:
            value, self._regrets = self._at_tick(i, k, ell)
        else:
            value, self._regrets = (0.0, np.zeros(2)) if done else self._at_decision(i, ell)
        return {"regret": last_regret, "action_values": 0.0 - value - self._regrets}

    def _at_decision(self, i: int, ell: int) -> tuple[float, np.ndarray]:
        """The optimal cost, and the regret of each action."""
        difference = self._solution.difference[i, ell]
        regrets = np.array([regret(difference, 0.0), regret(difference, 1.0)])
        return self._solution.values[i, ell : ell + 2].min(), regrets

    def _at_tick(self, i: int, k: int, ell: int) -> tuple[float, np.ndarray]:
        if i == 0:
            return drain_cost(self._params, k, ell), np.zeros(4)
        rate1, rate2 = service_rates(self._params, k, ell)
        after1 = rate1 * self._at_decision(i - 1, ell)[1] if k else np.zeros(2)
        after2 = rate2 * self._at_decision(i - 1, ell - 1)[1] if ell else np.zeros(2)
        regrets = np.add.outer(after2, after1).ravel() / self._params.tick_rate
        return self._solution.values[i, ell], regrets
