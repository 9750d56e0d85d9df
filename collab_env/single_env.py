"""What the two single environments share: arguments, checks on each step, and rendering."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from collab_env.checks import one_of
from collab_env.model.dynamics import make_chain
from collab_env.model.problem import PosesProblem, Problem
from collab_env.rendering import Frame, Window, draw

Observation = NDArray[np.float32]
_FLOAT32 = np.dtype(np.float32)  # NumPy takes this faster than the scalar type
Step = tuple[Observation, float, bool, bool, dict[str, Any]]


class SingleEnv(PosesProblem, gym.Env[Observation, Any]):
    """Base of ``CollabClearingEnv`` and ``CollabClearingTickEnv``."""

    metadata = {"render_modes": ["human", "ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(self, problem: Problem, actions: int, render_mode: str | None) -> None:
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.problem = problem
        self.render_mode = render_mode
        self.observation_space = problem.observation_space()
        self.action_space = gym.spaces.Discrete(actions)
        self._actions: dict[Any, int] = {action: action for action in range(actions)}
        self._chain = make_chain(problem.system, problem.clock)
        self._state: tuple[int, int, int] | None = None
        self._running = False
        self._cost = 0.0
        self._window = Window(self.metadata["render_fps"])

    @property
    def counts(self) -> tuple[int, int, int] | None:
        """The current ``(i, k, l)``, whatever wrappers make of it; None before the first reset."""
        return self._state

    def _check_step(self, action: Any) -> int:
        """Return the action as an int, or raise before anything has changed."""
        if not self._running:
            when = "before reset()" if self._state is None else "after the episode ended"
            raise ResetNeeded(f"step() was called {when}; call reset() first")
        try:
            return self._actions[action]
        except (KeyError, TypeError):
            if isinstance(action, np.ndarray) and action.ndim == 0:  # as predict() returns it
                return self._check_step(action.item())
            allowed = ", ".join(map(str, self._actions))
            raise ValueError(f"action must be one of {allowed}, got {action!r}") from None

    def _start(self, state: tuple[int, int, int]) -> tuple[Observation, dict[str, Any]]:
        """Enter the first state of an episode, and return what ``reset`` returns."""
        self._cost = 0.0
        observation, _, _, _, info = self._arrive(state, 0.0, 0.0, False)
        return observation, info

    def _arrive(self, state: tuple[int, int, int], cost: float, time: float, done: bool) -> Step:
        """Enter a state, and return what ``step`` returns."""
        self._state = state
        self._running = not done
        self._cost += cost
        if self.render_mode == "human":
            self.render()
        return np.array(state, _FLOAT32), -cost, done, False, {"cost": cost, "time": time}

    def _holds_job(self) -> bool:
        """Whether a server has a job in hand that the state does not count."""
        return False

    def render(self) -> Any:
        """Show the queue, both stations, the servers waiting for a specialist, and the cost."""
        if self.render_mode is None:
            gym.logger.warn("render() needs a render_mode, as in gym.make(..., render_mode='ansi')")
            return None
        if self._state is None:
            raise ResetNeeded("render() was called before reset(); call reset() first")
        frame = Frame(self.system, self.queue, *self._state, self._holds_job(), self._cost)
        if self.render_mode == "human":
            self._window.show(frame)
            return None
        return draw(frame, self.render_mode)

    def close(self) -> None:
        """Close the window, if one is open."""
        self._window.close()
