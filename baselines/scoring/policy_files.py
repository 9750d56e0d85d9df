"""Policy tables as CSV: a row for each decision, with the columns that name it and ``action``."""

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.problems.base import check_table
from collab_env.baselines.scoring.wrapper_checks import problem_of
from collab_env.files.atomic import write_atomically
from collab_env.files.csv_input import read_columns
from collab_env.files.text_input import read_text
from collab_env.model.problem import Problem, busy_decisions

MAX_BYTES = 64 * 2**20  # or, for a large problem, as much as its own table can take
MAX_ROWS = MAX_BYTES // len("0,0,0\n")
_CELL_BYTES = 12
_OPTIONAL = {"k", "job"}  # without such a column, a row holds for each of its values


def format_policy_table(table: Any, problem: Problem | None = None) -> str:
    """The text of the CSV file. Probabilities keep every digit."""
    names: tuple[str, ...]
    if problem is None:
        if np.ndim(table) == 1:
            raise ValueError("a flat policy table needs env, which says what its decisions are")
        probabilities = check_table(table)
        names, keys = ("i", "k", "l"), busy_decisions(*probabilities.shape[::-1])
    else:
        scorer = scorer_for(problem)
        names, keys = scorer.table_columns, scorer.table_keys()
        if np.shape(table) == scorer.table_shape:
            probabilities = check_table(table, scorer.table_shape)
        else:
            probabilities = scorer.from_table(table)(problem.decisions())
    return _format(names, keys, probabilities)


def _format(names: tuple[str, ...], keys: np.ndarray, probabilities: np.ndarray) -> str:
    columns = [_cells(column, ",") for column in keys.T]
    columns.append(_cells(probabilities.astype(np.float64).ravel(), "\n"))
    # Each column is bytes of one width, padded with zeros.
    rows = np.hstack([column.view(np.uint8).reshape(len(keys), -1) for column in columns])
    return ",".join((*names, "action\n")) + rows[rows > 0].tobytes().decode()


def write_policy_table(path: str | PathLike[str], table: Any, env: Any = None) -> None:
    """Save a policy table as a CSV file, with a row for each decision.

    Args:
        path: The file, which is replaced whole. Probabilities keep every digit.
        table: The probability of collaborating at each decision, in a shape that ``evaluate``
            takes.
        env: The environment that the table is for. Only clearing's ``(queue, c1)`` needs none.

    Raises:
        ValueError: The table has the wrong shape, or an entry that is not from 0 to 1.

    Example:
        >>> from pathlib import Path
        >>> from collab_env.baselines import write_policy_table
        >>> write_policy_table("mine.csv", [[1, 0.5]])
        >>> print(Path("mine.csv").read_text(), end="")
        i,k,l,action
        0,1,0,1
        0,0,1,0.5
    """
    problem = None if env is None else problem_of(env)
    write_atomically(Path(path), format_policy_table(table, problem))


def read_policy_table(path: str | PathLike[str], env: Any) -> np.ndarray:
    """Load a table that has every decision of ``env`` exactly once, in any order.

    Args:
        path: A CSV file with the columns that name a decision, and ``action``.
        env: The environment that it is for.

    Returns:
        The probability of collaborating at each decision, as ``evaluate`` takes it.

    Raises:
        ValueError: The file is unreadable as a table, or a state is missing, repeated or out of
            range. The message names the state and the line.

    Example:
        >>> from pathlib import Path
        >>> import gymnasium as gym
        >>> from collab_env.baselines import read_policy_table
        >>> _ = Path("mine.csv").write_text("i,l,action\\n0,0,1\\n0,1,0.5\\n")
        >>> print(read_policy_table("mine.csv", gym.make("CollabClearing-v0", c1=2, queue=1)))
        [[1.  0.5]]
    """
    return load_policy_table(path, problem_of(env))


def load_policy_table(path: str | PathLike[str], problem: Problem) -> np.ndarray:
    """``read_policy_table``, given the problem."""
    scorer = scorer_for(problem)
    size, names = math.prod(scorer.table_shape), (*scorer.table_columns, "action")
    if size > MAX_ROWS:
        raise ValueError(f"{size:,} decisions are past the limit of {MAX_ROWS:,} for a policy file")
    text = read_text(Path(path), max(MAX_BYTES, size * len(names) * _CELL_BYTES))
    keys = scorer.table_keys()
    if (actions := _as_written(text, names[:-1], keys)) is None:
        try:
            columns, lines, rows = read_columns(text, names, _OPTIONAL)
            keys = keys[:, [names.index(name) for name in columns[:-1]]]
            actions = _arrange(lines, rows, columns[:-1], keys, len(columns) == len(names))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    return actions.reshape(scorer.table_shape)


def _as_written(text: str, names: tuple[str, ...], keys: np.ndarray) -> np.ndarray | None:
    """The actions, read quickly, if the file is just as ``format_policy_table`` makes it."""
    try:
        actions = np.array([float(line.rpartition(",")[2]) for line in text.split("\n")[1:-1]])
    except ValueError:
        return None
    fits = len(actions) == len(keys) and np.all((actions >= 0) & (actions <= 1))
    return actions if fits and _format(names, keys, actions) == text else None


def _arrange(
    lines: np.ndarray, rows: np.ndarray, columns: list[str], decisions: np.ndarray, whole: bool
) -> np.ndarray:
    """The rows' actions in the order of the decisions. ``whole`` is that no column is left out."""
    states, actions = rows[:, :-1], rows[:, -1]
    with np.errstate(over="ignore"):
        kinds = _kinds(np.concatenate([decisions, states.astype(np.float32)]))
    wanted, given = kinds[: len(decisions)], kinds[len(decisions) :]
    # Two test systems may look alike. Their rows are then taken in the order of the file.
    turns = _turns(wanted) if whole else np.zeros_like(wanted)
    needed = np.zeros(len(kinds), np.int64)
    np.maximum.at(needed, wanted, turns + 1)

    def name(state: np.ndarray) -> str:
        return "state " + ", ".join(map("{}={}".format, columns, map(_text, state)))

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


def _cells(column: np.ndarray, end: str) -> np.ndarray:
    """Each number as bytes, with ``end`` after it."""
    values = np.unique(column)
    texts = np.array([_text(each) + end for each in values], np.bytes_)
    return texts[np.searchsorted(values, column)]


def _text(number: np.floating) -> str:
    """The fewest digits that give a number back."""
    return str(int(number)) if abs(number) < 2**24 and number % 1 == 0 else str(number)
