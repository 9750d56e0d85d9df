"""The batched core under both the Gymnasium and the stable-baselines3 vector environment."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from collab_env.batch import kernels
from collab_env.batch.plans import Jobs, Options, make_plans
from collab_env.batch.records import PARAMS, RNG, STATE
from collab_env.checks import one_of, whole_number
from collab_env.live import HasProblem, with_parameter
from collab_env.model.dynamics import Params
from collab_env.model.problem import Problem
from collab_env.rendering import Frame, draw

MAX_ENVIRONMENTS = 10**6
RENDER_MODES = ("ansi", "rgb_array")
_SYSTEM_SEED_OFFSET = np.uint64(0xD1B54A32D192ED03)  # any constant gives an unrelated stream
# NumPy takes these faster than the scalar types.
_BOOL, _INT64, _FLOAT32 = map(np.dtype, (np.bool_, np.int64, np.float32))

Indices = Sequence[int] | np.ndarray


class Steps(NamedTuple):
    """New arrays with one step of each environment.

    Attributes:
        costs: Minus the rewards, so with the cost of any mistake.
        finals: The last observation, filled in only where an episode ended.
        mistakes: Whether each step made one; None in a problem that has none.
    """

    observations: np.ndarray
    costs: np.ndarray
    times: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    finals: np.ndarray
    mistakes: np.ndarray | None


class Batch:
    """Many copies of a problem, stepped by one compiled call.

    To check a wrapper, scoring replaces ``step``, ``plan``, ``set_streams`` and ``assign`` on a
    copy of the batch. So the environments must go through those four.

    Attributes:
        problems: The problem that each copy will have from its next reset.
        step_counter: None, or a function that is given the number of steps before they are taken,
            and may raise to stop them.
        reset_info: The ``info`` of one copy after a reset.
    """

    def __init__(
        self,
        problem: Problem,
        size: int,
        autoreset: int,
        render_mode: str | None,
        group: int = 1,
        time_limit: int | None = None,
    ) -> None:
        if render_mode is not None:
            one_of("render_mode", render_mode, RENDER_MODES)
        self.size = whole_number("the number of environments", size, 1, MAX_ENVIRONMENTS)
        self.group = whole_number("group", group, 1, self.size)
        if self.size % self.group:
            raise ValueError(f"group must divide the {self.size} environments, got {group!r}")
        if time_limit is None:
            time_limit = problem.TIME_LIMIT or -1
        if time_limit == -1:  # Gymnasium's word for none
            time_limit = None
        else:
            time_limit = whole_number("max_episode_steps", time_limit, 1, 10**15)
        self.states = np.zeros(self.size, STATE)
        self.states["whole_cost"] = np.nan
        self.env_params = np.zeros(self.size, PARAMS)
        self.system_rngs = np.zeros(self.size, RNG)
        self.started = False
        self.step_counter: Callable[[int], None] | None = None
        self._autoreset, self._time_limit, self._render_mode = autoreset, time_limit, render_mode
        self._shape = (self.size, len(problem.columns))
        usual = problem.episode(None)
        self._shared = kernels.share(usual.draws[0][0]) if problem.one_system else None
        self._jobs = Jobs([usual.population])
        self.reset_info: dict[str, Any] = {"cost": 0.0, "time": 0.0}
        if usual.population:
            self.reset_info["mistake"] = False
        self.problems = [problem] * self.size
        self._pool, self._plans = make_plans(self.problems, [None] * self.size, self._jobs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "chains" in state:  # pickled with 0.4.0 or earlier
            self.env_params = vars(self).pop("chains")

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arrays that hold all the changing state, for a checkpoint to save or restore."""
        return self.states, self.env_params, self.system_rngs

    def assign(self, chosen: Indices, name: str, values: Iterable[Any]) -> None:
        """Set a parameter in the chosen copies, each to its own value."""
        problems, done = list(self.problems), {}
        for n, value in zip(chosen, list(values), strict=True):
            key = id(self.problems[n]), id(value)
            if key not in done:
                done[key] = with_parameter(self.problems[n], name, value)
            problems[n] = done[key]
        for n in range(self.size):
            leader = problems[n - n % self.group]
            if problems[n] is not leader and problems[n] != leader:
                raise ValueError(f"{name} must be the same throughout a group of {self.group}")
        self.problems, self._shared = problems, None
        if self._jobs.first:
            distinct = {id(each): each for each in problems}.values()
            populations = [each.episode(None).population for each in distinct]
            self._jobs = self._jobs.replaced(populations, self.states)
        self._pool, self._plans = make_plans(problems, [None] * self.size, self._jobs)

    def seed(self, chosen: Indices, generator: np.random.Generator) -> None:
        """Give each chosen environment a new random stream, drawn from ``generator``."""
        self.set_streams(chosen, generator.integers(2**64, size=len(chosen), dtype=np.uint64))

    def set_streams(self, chosen: Indices, streams: Any) -> None:
        """Set the chosen copies' random streams. The first of a group also seeds its systems."""
        chosen = np.asarray(chosen, np.int64)
        self.states["stream"][chosen] = streams
        leaders = chosen[chosen % self.group == 0]
        seeds = self.states["stream"][leaders] ^ _SYSTEM_SEED_OFFSET
        self.system_rngs["stream"].reshape(-1, self.group)[leaders // self.group] = seeds[:, None]

    def staggered(self, options: Sequence[Options]) -> list[Options]:
        """Each copy's reset options, with evenly spread queue lengths where they give none."""
        longest, size = self.problems[0].sizes.queue, self.size
        queues = (longest - (n - n % self.group) * longest // size for n in range(size))
        return [{"queue": n, **(given or {})} for n, given in zip(queues, options, strict=True)]

    def plan(
        self, chosen: Indices, options: Options | Sequence[Options]
    ) -> Callable[[], np.ndarray]:
        """Check a reset of the chosen copies, under one set of options or one for each.

        Nothing changes yet, so a caller can check its seed too before either applies. Returns a
        function that does the reset, and gives the observations of all copies.
        """
        chosen = np.asarray(chosen, np.int64)
        if not self.started and len(chosen) < self.size:
            raise ResetNeeded("reset every environment once before resetting only some")
        if (np.bincount(chosen // self.group) % self.group).any():
            raise ValueError(f"a group of {self.group} shares its system, so reset it as a whole")
        each = options if isinstance(options, Sequence) else [options] * len(chosen)
        pool, plans = make_plans([self.problems[n] for n in chosen.tolist()], each, self._jobs)

        def reset() -> np.ndarray:
            observations = np.empty(self._shape, np.float32)
            jobs = self._jobs.table, self._jobs.features
            kernels.restart(*self.arrays(), *jobs, pool, plans, chosen, observations)
            self.states["whole"][chosen] = plans["queue"] == self._plans["queue"][chosen]
            self.started = True
            return observations

        return reset

    def place(self, observations: np.ndarray) -> None:
        """Put each copy in the state that its raw observation shows, ready for a step."""
        observations = np.asarray(observations, np.float32).reshape(self._shape)
        pairs = list(zip(self.problems, observations, strict=True))
        env_params = [tuple(problem.params_at(seen)) for problem, seen in pairs]
        jobs = [problem.job_at(seen) for problem, seen in pairs]
        if not self.started:
            self.plan(range(self.size), None)()
        self.env_params[:], self.states["job"] = np.array(env_params, PARAMS), jobs
        self.states[["first_job", "jobs"]] = self._plans[["first_job", "jobs"]]
        self.states["i"], self.states["k"], self.states["ell"] = observations.T[:3]
        self.states[["running", "whole", "owed_cost", "owed_time", "steps"]] = True, False, 0, 0, 0

    def step(self, actions: Any) -> Steps:
        """Take one decision in every environment, or raise with nothing changed."""
        if not self.started:
            raise ResetNeeded("step() was called before reset(); call reset() first")
        size = self.size
        actions = np.asarray(actions)
        if actions.shape != (size,):
            raise ValueError(f"actions must have shape ({size},), got {actions.shape}")
        codes = actions
        if actions.dtype != _INT64:
            codes = np.where(actions == 1, 1, np.where(actions == 0, 0, -1)).astype(np.int64)
        states, autoreset = self.states, self._autoreset
        if (
            self.step_counter is not None
            and kernels.first_fault(states, codes, autoreset) == kernels.NO_FAULT
        ):
            resets = autoreset == kernels.NEXT_STEP  # an ended copy only resets, which is free
            self.step_counter(int(np.count_nonzero(states["running"])) if resets else size)
        jobs, empty = self._jobs, np.empty
        steps: tuple[Any, ...] = (
            empty(self._shape, _FLOAT32),
            empty(size),
            empty(size),
            empty(size, _BOOL),
            empty(size, _BOOL),
            empty(self._shape, _FLOAT32),
            None if jobs.table is None else empty(size, _BOOL),
        )
        held = states, self.env_params, self.system_rngs, jobs.table, jobs.features
        problems = self._pool, self._plans, self._shared
        n = kernels.step(*held, *problems, codes, autoreset, self._time_limit, *steps)
        if n == kernels.NO_FAULT:
            return Steps._make(steps)
        if codes[n] in (0, 1):
            raise ResetNeeded(f"environment {n} has ended; reset it with options['reset_mask']")
        raise ValueError(f"action must be 0 or 1, got {actions.item(n)!r} for environment {n}")

    def render(self, n: int) -> Any:
        """Draw environment ``n``; None without a render mode."""
        if self._render_mode is None:
            return None
        if not self.started:
            raise ResetNeeded("render() was called before reset(); call reset() first")
        params = Params(*self.env_params[n].item())
        state = self.states[["i", "k", "ell", "running", "cost"]][n].item()
        return draw(Frame(params, self.problems[n].sizes.queue, *state), self._render_mode)


class Batched(HasProblem):
    """What the Gymnasium and the stable-baselines3 vector environments share, over a ``batch``."""

    batch: Batch

    @property
    def problems(self) -> set[Problem]:
        return set({id(each): each for each in self.batch.problems}.values())

    @property
    def step_counter(self) -> Callable[[int], None] | None:
        """That of the batch, which a trial sets to count steps."""
        return self.batch.step_counter

    @step_counter.setter
    def step_counter(self, step_counter: Callable[[int], None] | None) -> None:
        self.batch.step_counter = step_counter

    def whole_returns(self) -> np.ndarray:
        """For each copy that has one, the return of its latest episode from the whole queue."""
        costs = self.batch.states["whole_cost"]
        return -costs[~np.isnan(costs)]

    def _first_problem(self) -> Problem | None:
        return self.batch.problems[0] if "batch" in vars(self) else None

    def _assign(self, name: str, value: Any) -> None:
        self.batch.assign(range(self.batch.size), name, [value] * self.batch.size)
