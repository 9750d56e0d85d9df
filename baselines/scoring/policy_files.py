"""Policy tables as CSV: a row for each decision, with its observation and then ``action``."""

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from collab_env.baselines.scoring.environments import problem_of
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.problems.base import check_table
from collab_env.files.atomic import write_atomically
from collab_env.files.csv_input import read_columns
from collab_env.files.text_input import read_text
from collab_env.model.problem import Problem, busy_decisions

MAX_BYTES = 64 * 2**20
_OPTIONAL = "k"  # without this column, a row holds for every k


def format_policy_table(table: Any, problem: Problem | None = None) -> str:
    """The text of the CSV file. Probabilities keep every digit."""
    if problem is None:
        if np.ndim(table) == 1:
            raise ValueError("a flat policy table needs env, which says what its decisions are")
        probabilities = check_table(table)
        decisions = busy_decisions(*probabilities.shape[::-1])
    else:
        scorer, decisions = scorer_for(problem), problem.decisions()
        if np.shape(table) == scorer.table_shape:
            probabilities = check_table(table, scorer.table_shape)
        else:
            probabilities = scorer.from_table(table)(decisions)
    columns = map(_cells, (*decisions.T, probabilities.astype(np.float64).ravel()))
    header = (*(problem or Problem).COLUMNS, "action")
    return "\n".join(map(",".join, (header, *zip(*columns, strict=True)))) + "\n"


def write_policy_table(path: str | PathLike[str], table: Any, env: Any = None) -> None:
    """Save probabilities of collaborating: a ``(queue, c1)`` table, or any that ``env`` takes."""
    problem = None if env is None else problem_of(env)
    write_atomically(Path(path), format_policy_table(table, problem))


def read_policy_table(path: str | PathLike[str], env: Any) -> np.ndarray:
    """Load a table that has every decision of ``env`` exactly once, in any order.

    Raises:
        ValueError: The file is unreadable as a table, or a state is missing, repeated or out of
            range. The message names the state and the line.
    """
    return load_policy_table(path, problem_of(env))


def load_policy_table(path: str | PathLike[str], problem: Problem) -> np.ndarray:
    """``read_policy_table``, given the problem."""
    shape, most = scorer_for(problem).table_shape, MAX_BYTES // len("0,0,0\n")
    if math.prod(shape) > most:
        raise ValueError(
            f"{math.prod(shape):,} decisions are past the limit of {most:,} for a policy file"
        )
    text = read_text(Path(path), MAX_BYTES)
    try:
        columns, lines, rows = read_columns(text, (*problem.COLUMNS, "action"), {_OPTIONAL})
        return _arrange(lines, rows[:, :-1], rows[:, -1], columns[:-1], problem).reshape(shape)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _arrange(
    lines: np.ndarray, states: np.ndarray, actions: np.ndarray, columns: list[str], problem: Problem
) -> np.ndarray:
    """The actions in the order of the problem's decisions."""
    decisions = problem.decisions()[:, [problem.COLUMNS.index(name) for name in columns]]
    with np.errstate(over="ignore"):
        kinds = _kinds(np.concatenate([decisions, states.astype(np.float32)]))
    wanted, given = kinds[: len(decisions)], kinds[len(decisions) :]
    # Two test systems may look alike. Their rows are then taken in the order of the file.
    turns = _turns(wanted) if _OPTIONAL in columns else np.zeros_like(wanted)
    needed = np.zeros(len(kinds), np.int64)
    np.maximum.at(needed, wanted, turns + 1)

    def name(state: np.ndarray) -> str:
        return "state " + ", ".join(map("{}={}".format, columns, _cells(state)))

    extra, no_probability = _turns(given) >= needed[given], ~((actions >= 0) & (actions <= 1))
    for row in np.flatnonzero(extra | no_probability)[:1]:
        if not needed[given[row]]:
            low, high = decisions.min(axis=0), decisions.max(axis=0)
            spans = map("{} is from {:g} to {:g}".format, columns, low, high)
            fault = f"is out of range: it is not a decision. Here {', '.join(spans)}"
        elif extra[row]:
            fault = f"is repeated from line {lines[given == given[row]][0]}"
        else:
            fault = f"has action {actions[row]:g}, not 0, 1 or a probability between them"
        raise ValueError(f"line {lines[row]}: {name(states[row])} {fault}")
    found = np.bincount(given, minlength=len(kinds))
    if (missing := turns >= found[wanted]).any():
        raise ValueError(
            f"{name(decisions[missing.argmax()])} is missing "
            f"({needed.sum() - len(given):,} of the {needed.sum():,} states are)"
        )
    return actions[np.argsort(given, kind="stable")][(found.cumsum() - found)[wanted] + turns]


def _kinds(rows: np.ndarray) -> np.ndarray:
    """A number for each row, which only equal rows share."""
    order = np.lexsort(rows.T)
    kinds = np.zeros(len(rows), np.int64)
    kinds[order[1:]] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1).cumsum()
    return kinds


def _turns(kinds: np.ndarray) -> np.ndarray:
    """For each item, how many of its kind come before it."""
    order, turns = np.argsort(kinds, kind="stable"), np.empty_like(kinds)
    turns[order] = np.arange(len(kinds)) - np.searchsorted(kinds[order], kinds[order])
    return turns


def _cells(column: np.ndarray) -> list[str]:
    """Each number in the fewest digits that give it back."""
    values, places = np.unique(column, return_inverse=True)
    texts = [
        str(int(each)) if abs(each) < 2**24 and each % 1 == 0 else str(each) for each in values
    ]
    return np.array(texts, object)[places].tolist()
