"""Reads and writes policy tables as CSV: one row for each decision, with its ``action``."""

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

MAX_BYTES = 64 * 2**20  # a large problem's file may be bigger: _CELL_BYTES for each cell
MAX_ROWS = MAX_BYTES // len("0,0,0\n")
_CELL_BYTES = 12
_OPTIONAL = {"k", "job"}  # if one is left out, each row applies to all of its values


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
    # Cells are padded with zero bytes to their column's width. Join them, and drop the padding.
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
    if (actions := _read_own_output(text, names[:-1], keys)) is None:
        try:
            columns, lines, rows = read_columns(text, names, _OPTIONAL)
            keys = keys[:, [names.index(name) for name in columns[:-1]]]
            actions = _match_rows(lines, rows, columns[:-1], keys, len(columns) == len(names))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    return actions.reshape(scorer.table_shape)


def _read_own_output(text: str, names: tuple[str, ...], keys: np.ndarray) -> np.ndarray | None:
    """A fast path: the actions, if we could have written this exact text; otherwise None."""
    try:
        actions = np.array([float(line.rpartition(",")[2]) for line in text.split("\n")[1:-1]])
    except ValueError:
        return None
    fits = len(actions) == len(keys) and np.all((actions >= 0) & (actions <= 1))
    return actions if fits and _format(names, keys, actions) == text else None


def _match_rows(
    lines: np.ndarray, rows: np.ndarray, columns: list[str], decisions: np.ndarray, complete: bool
) -> np.ndarray:
    """The action for each decision. ``complete`` says that the file has every column."""
    states, actions = rows[:, :-1], rows[:, -1]
    with np.errstate(over="ignore"):
        ids = _row_ids(np.concatenate([decisions, states.astype(np.float32)]))
    wanted, given = ids[: len(decisions)], ids[len(decisions) :]
    # Two systems of a family may be equal in float32. Their rows are then matched in file order.
    repeats = _occurrences(wanted) if complete else np.zeros_like(wanted)
    needed = np.zeros(len(ids), np.int64)
    np.maximum.at(needed, wanted, repeats + 1)

    def name(state: np.ndarray) -> str:
        return "state " + ", ".join(map("{}={}".format, columns, map(_text, state)))

    extra, no_probability = _occurrences(given) >= needed[given], ~((actions >= 0) & (actions <= 1))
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
    found = np.bincount(given, minlength=len(ids))
    if (missing := repeats >= found[wanted]).any():
        raise ValueError(
            f"{name(decisions[missing.argmax()])} is missing "
            f"({needed.sum() - len(given):,} of the {needed.sum():,} states are)"
        )
    return actions[np.argsort(given, kind="stable")][(found.cumsum() - found)[wanted] + repeats]


def _row_ids(rows: np.ndarray) -> np.ndarray:
    """An integer for each row, the same for equal rows and different otherwise."""
    order = np.lexsort(rows.T)
    ids = np.zeros(len(rows), np.int64)
    ids[order[1:]] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1).cumsum()
    return ids


def _occurrences(ids: np.ndarray) -> np.ndarray:
    """For each id, how many times it has occurred earlier in the array."""
    order, repeats = np.argsort(ids, kind="stable"), np.empty_like(ids)
    repeats[order] = np.arange(len(ids)) - np.searchsorted(ids[order], ids[order])
    return repeats


def _cells(column: np.ndarray, end: str) -> np.ndarray:
    """Each number as bytes, with ``end`` after it."""
    values = np.unique(column)
    texts = np.array([_text(each) + end for each in values], np.bytes_)
    return texts[np.searchsorted(values, column)]


def _text(number: np.floating) -> str:
    """The shortest text that reads back as the same number."""
    return str(int(number)) if abs(number) < 2**24 and number % 1 == 0 else str(number)
