"""What all single environments share: arguments, checks on each step, and rendering.

An invalid action raises ``ValueError``, and a step before ``reset`` or after the end raises
``ResetNeeded``. Neither changes the state. A deep copy or a pickle keeps the episode and the
generator.
"""

from collections.abc import Callable, Mapping
from dataclasses import make_dataclass
from functools import partial
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy import array  # np.array is looked up slowly, as NumPy has a module __getattr__
from numpy.typing import NDArray

from collab_env.checks import one_of
from collab_env.counting import join_trial
from collab_env.live import REPORTED_COUNTS, HasProblem, with_parameter
from collab_env.model.dynamics import Params, choose, draw_params, shown_parameters
from collab_env.model.problem import Episode, Problem
from collab_env.rendering import Frame, Window, draw

Observation = NDArray[np.float32]
_FLOAT32 = np.dtype(np.float32)  # NumPy takes this faster than the scalar type
Step = tuple[Observation, float, bool, bool, dict[str, Any]]
# Each environment lists this among its direct bases, which is where skrl looks for Gymnasium.
GymEnv = gym.Env[Observation, Any]
_STAGES = {"reset": "_draw_episode", "step": "_check_step", "result": "_arrive", "set": "_assign"}
# The fields of ``Params`` in slots, which Python reads faster than those of a named tuple.
_SlottedParams = make_dataclass("_SlottedParams", Params._fields, slots=True)
_SlottedParams.__module__ = __name__  # where pickle looks for it


class SingleEnv(HasProblem, GymEnv):
    """One copy of a problem.

    Scoring checks wrappers on copies of it, through ``intercept`` and ``place``. It also reads
    ``_state``, ``_running`` and ``_params``, and swaps ``_np_random``.

    Attributes:
        step_counter: None, or a function that is called before each step, and may raise to stop it.
    """

    metadata = {"render_modes": ["human", "ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012
    kind: ClassVar[type[Problem]]
    paired: ClassVar[bool] = False  # whether an action is a pair of choices

    def __init__(
        self,
        scenario: str | Mapping[str, Any] = "default",
        *,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        if isinstance(scenario, Mapping):  # RLlib passes every argument in one dict
            overrides = {**scenario, **overrides}
            render_mode = overrides.pop("render_mode", render_mode)
            scenario = str(overrides.pop("scenario", "default"))
        trial = overrides.pop("trial", None)
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self._set_problem(self.kind.make(scenario, **overrides))
        self.render_mode = render_mode
        self.step_counter: Callable[[int], None] | None = None
        actions = 4 if self.paired else 2
        self.observation_space = self._problem.observation_space()
        self.action_space = gym.spaces.Discrete(actions)
        self._actions: dict[Any, int] = {action: action for action in range(actions)}
        self._params = self._usual.draws[0][0]
        self._slotted: Any = _SlottedParams(*self._params)
        self._shown: tuple[float, ...] = ()  # what an observation holds after the counts
        self._state: tuple[int, int, int] | None = None
        self._running = self._whole = False
        self._cost = 0.0
        self._whole_returns: list[float] = []
        self._window = Window(self.metadata["render_fps"])
        join_trial(self, trial)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if old := vars(self).pop("_chain", None):  # pickled with 0.4.0 or earlier
            self._params, self._slotted = old, _SlottedParams(*old)

    @property
    def problems(self) -> set[Problem]:
        return {self._problem}

    def _first_problem(self) -> Problem | None:
        return getattr(self, "_problem", None)

    def _assign(self, name: str, value: Any) -> None:
        self._set_problem(with_parameter(self._problem, name, value))

    def _set_problem(self, problem: Problem) -> None:
        self._problem, self._usual = problem, problem.episode(None)

    @property
    def counts(self) -> tuple[int, int, int] | None:
        """The current ``(i, k, l)``, whatever wrappers make of it; None before the first reset."""
        report = REPORTED_COUNTS.get()
        return self._state if report is None else report(self)

    def whole_returns(self) -> np.ndarray:
        """The return of the latest episode that ran from the whole queue to the end, if any."""
        return np.array(self._whole_returns)

    def place(self, observation: Any) -> None:
        """Put the simulation in the state that a raw observation shows, ready for a step."""
        observation = np.asarray(observation, _FLOAT32)
        self._enter(self._problem.params_at(observation))
        i, k, ell = map(int, observation[:3])
        self._state, self._running, self._whole = (i, k, ell), True, False

    def intercept(self, stage: str, hook: Callable[..., Any]) -> None:
        """Have ``hook(proceed, *arguments)`` run in place of one stage of this environment.

        ``proceed`` runs the stage itself. Scoring uses this on its own copies, to see what wrappers
        and subclasses pass down to the simulation. With no hook, a step pays nothing for it.

        Args:
            stage: ``"reset"`` begins a reset, given the seed and the options. ``"step"`` begins a
                step, given the action. ``"result"`` ends both, and returns the five values of a
                step. ``"set"`` assigns a parameter, given its name and value.
            hook: Returns what ``proceed`` would.
        """
        name = _STAGES[stage]
        setattr(self, name, partial(hook, getattr(self, name)))

    def _draw_episode(self, seed: int | None, options: dict[str, Any] | None) -> Episode:
        """Check the options, seed the generator and draw the episode's system."""
        episode = self._problem.episode(options) if options else self._usual
        gym.Env.reset(self, seed=seed)
        generator = self.np_random
        low, high = episode.draws[choose(len(episode.draws), generator)]
        self._enter(low if low is high else draw_params(low, high, generator))
        self._whole = episode.queue == self._usual.queue
        return episode

    def _enter(self, params: Params) -> None:
        if params is not self._params:
            self._params, self._slotted = params, _SlottedParams(*params)
        self._shown = () if self._problem.one_system else shown_parameters(params)

    def _check_step(self, action: Any) -> int:
        """Return the action as an int, or raise before anything has changed."""
        if not self._running:
            when = "before reset()" if self._state is None else "after the episode ended"
            raise ResetNeeded(f"step() was called {when}; call reset() first")
        try:
            code = self._actions[action]
        except (KeyError, TypeError):
            if isinstance(action, np.ndarray) and action.ndim == 0:  # as predict() returns it
                return self._check_step(action.item())
            allowed = ", ".join(map(str, self._actions))
            raise ValueError(f"action must be one of {allowed}, got {action!r}") from None
        if self.step_counter is not None:
            self.step_counter(1)
        return code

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
        if done and self._whole:
            self._whole_returns = [-self._cost]
        if self.render_mode and self.render_mode == "human":  # comparing None with text is slow
            self.render()
        observation = array(state + self._shown, _FLOAT32)
        return observation, -cost, done, False, {"cost": cost, "time": time}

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
        longest = self._problem.sizes.queue
        frame = Frame(self._params, longest, *self._state, self._holds_job(), self._cost)
        if self.render_mode == "human":
            self._window.show(frame)
            return None
        return draw(frame, self.render_mode)

    def close(self) -> None:
        """Close the window, if one is open."""
        self._window.close()
