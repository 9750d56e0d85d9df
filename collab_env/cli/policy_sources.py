"""What ``evaluate`` and ``paper --policy`` are given: a name, a run folder, a table or a model."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from collab_env import baselines
from collab_env.baselines.explaining.wording import describe_problem
from collab_env.baselines.scoring.evaluation import score
from collab_env.baselines.scoring.policies.traces import sizes_of
from collab_env.baselines.scoring.policy_files import load_policy_table
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.checks import suggestion, word
from collab_env.model.catalogue import PROBLEMS
from collab_env.model.family import FamilyProblem
from collab_env.model.problem import Problem
from collab_env.train.experiments import records
from collab_env.train.extras import STABLE_BASELINES, require

_NOT_OF_THE_SYSTEM = ("clock", "test")
_HOW = "train one with: collab-env train ppo --env family"


class PolicySource:
    """A policy as the command line names it.

    Attributes:
        run: The problem of the run that it is, or is a file of; None if there is no such run.
        env: The name of the problem that it is for, if that is known.
    """

    def __init__(self, text: str, sampled: bool, statistics: Path | None, ties: str) -> None:
        self._text, self._path, self._sampled, self._ties = text, Path(text), sampled, ties
        is_model = self._path.suffix.lower() == ".zip" and self._path.is_file()
        if (sampled or statistics) and not is_model:
            raise ValueError("--sampled and --vec-normalize apply only to an existing model zip")
        self._record = self._read_record()
        self.run = self._trained_on = records.problem_of(self._record) if self._record else None
        self.env = self.run.name if self.run else None
        self._model, self._statistics = None, statistics
        if is_model:
            self._model = _open_model(self._path)
            self._trained_on = self._model.trained_on or self.run
            self.env = self.env or self._model.env
            if not statistics and self._record and records.STATISTICS in self._record["sha256"]:
                self._statistics = self._path.with_name(records.STATISTICS)

    def score(self, problem: Problem, chosen: bool) -> baselines.Evaluation:
        """A model is scored at other sizes than its own only if the problem was ``chosen``."""
        scorer, path = scorer_for(problem), self._path
        if word(self._text) in scorer.policy_names:
            return scorer.score(scorer.reference(word(self._text), self._ties))
        if not path.exists():
            names = scorer.policy_names
            raise ValueError(
                f"{self._text!r} is neither a file nor a policy of the {problem.name} problem"
                f"{suggestion(self._text, names)}; the policies are {', '.join(names)}"
            )
        if self._model:
            result = self._score_model(self._model, problem, chosen)
        else:
            if self.run and not scorer.shares_decisions_with(self.run):
                raise ValueError(
                    f"{path} holds choices for other jobs than this environment's; to score what "
                    f"was learned on these, give the run's {records.MODEL}"
                )
            table = load_policy_table(
                self._table_of_run(problem) if path.is_dir() else path, problem
            )
            result = score(table, problem)
        if self._trained_on and _system(self._trained_on) != _system(problem):
            warnings.warn(
                f"{path} was trained on another system than it is scored on: "
                f"{self._trained_on.name}, {describe_problem(self._trained_on)}",
                stacklevel=1,
            )
        return result

    def _read_record(self) -> dict[str, Any] | None:
        tables = {name for kind in PROBLEMS.values() for name in records.policy_files(kind.make())}
        inside = self._path.name in (records.MODEL, *tables)
        file = (self._path.parent if inside else self._path) / records.RUN
        return records.read_record(file) if file.is_file() else None

    def own_test(self) -> Problem | None:
        """The run's problem, or the other test of it that this file is the table for."""
        return self.run and records.policy_files(self.run).get(self._path.name, self.run)

    def _table_of_run(self, problem: Problem) -> Path:
        if not self.run:
            raise ValueError(f"{self._path} is not a finished run: it has no {records.RUN}")
        files = {each: name for name, each in records.policy_files(self.run).items()}
        name = files.get(problem, records.POLICY)
        records.read_run(self._path, needed=[name])
        return self._path / name

    def _score_model(self, model: Any, problem: Problem, chosen: bool) -> baselines.Evaluation:
        env, space = model.environment(problem, self._statistics), model.observation_space
        sizes, usual = sizes_of(space), problem.observation_space()
        if sizes and not np.array_equal(space.high, usual.high):  # of which evaluate warns
            here = "other bounds on what it shows" if sizes_of(usual) == sizes else sizes_of(usual)
            if not chosen:
                raise ValueError(
                    f"{self._path} was trained with "
                    f"{describe_problem(self._trained_on) if self._trained_on else sizes}, but "
                    f"this environment has {here}; name its environment with --scenario or the "
                    "other flags"
                )
        elif not self._trained_on and model.c2 not in (None, problem.sizes.c2):
            warnings.warn(
                f"{self._path} was trained on another system, with c2={model.c2}", stacklevel=1
            )
        result = baselines.evaluate(model, env, deterministic=not self._sampled)
        own = self._record if problem == self.run and not self._sampled else None
        if own and own["source"] and not math.isclose(result.cost, own["cost"], rel_tol=1e-4):
            raise ValueError(
                f"{self._path} does not act here as it did in its run, so its learner must have "
                "used wrappers; score the run's folder, or use evaluate(model, env) from Python"
            )
        return result


def _system(problem: Problem) -> dict[str, Any]:
    return {k: value for k, value in problem.arguments().items() if k not in _NOT_OF_THE_SYSTEM}


def read_grid_policy(path: Path, grid: FamilyProblem) -> np.ndarray:
    """A run's or a model's probability of collaborating at each decision of the paper's grid."""
    if not path.exists():
        raise ValueError(f"--policy takes a run folder or a model zip, but {path} does not exist")
    folder = path.parent if path.name in (records.MODEL, records.POLICY) else path
    if not (folder / records.RUN).is_file():
        if path.is_dir():
            raise ValueError(f"{path} is not a finished run: it has no {records.RUN}")
        is_table = path.suffix.lower() == ".csv"
        return load_policy_table(path, grid) if is_table else _tabulate_model(path, grid)
    problem = records.problem_of(records.read_run(folder))
    if not isinstance(problem, FamilyProblem):
        raise ValueError(
            f"{folder} was trained on one system ({problem.env_id}), but the paper's tables need "
            f"a policy for a family of systems; {_HOW}"
        )
    table, model = folder / records.POLICY, folder / records.MODEL
    covers = problem.test_systems() == grid.test_systems() and problem.queue >= grid.queue
    if covers and path != model and table.exists():
        return load_policy_table(table, problem)[problem.decisions()[:, 0] < grid.queue]
    if path == table or not model.exists():
        raise ValueError(
            f"the tables need a policy for the paper's grid at queue={grid.queue}, which "
            f"{table} does not hold; give a run that has its {records.MODEL}, or {_HOW}"
        )
    statistics = folder / records.STATISTICS
    return _tabulate_model(model, grid, statistics if statistics.exists() else None)


def _tabulate_model(path: Path, grid: FamilyProblem, statistics: Path | None = None) -> np.ndarray:
    model = _open_model(path)
    if model.env != grid.name:
        raise ValueError(
            f"{path} does not observe the rates and costs, but the paper's tables need a policy "
            f"for a family of systems; {_HOW}"
        )
    env = model.environment(grid, statistics)
    breakdown = baselines.evaluate(model, env, breakdown=True).breakdown
    assert breakdown is not None
    return breakdown.collaborate


def _open_model(path: Path) -> Any:
    require("train", *STABLE_BASELINES)
    from collab_env.train.saved_models import SavedModel

    return SavedModel(path)
