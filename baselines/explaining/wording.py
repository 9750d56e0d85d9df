"""Numbers and rules in words, as the commands and the report both show them."""

import math

from collab_env.baselines.scoring.reference_policies import PAPER_NAMES
from collab_env.model.problem import Problem
from collab_env.model.system import System


def percent(gap: float) -> str:
    """A gap. Only an exactly optimal policy shows as 0%."""
    value = 100 * gap
    if value < 0.0005:
        return "<0.001%" if gap else "0%"
    return f"{value:,.{3 if value < 1 else 2 if value < 10 else 1}f}%"


def format_threshold(threshold: float | None) -> str:
    """A threshold; None stands for a policy that has none."""
    return "mixed" if threshold is None else "∞" if threshold == math.inf else f"{threshold:,}"


def policy_label(name: str) -> str:
    """A reference policy's name, with the paper's symbol for it."""
    return f"{name} ({PAPER_NAMES[name]})" if PAPER_NAMES[name] else name


def direction(collaborate_below: bool) -> str:
    """How to read a threshold."""
    first, then = (
        ("collaborates", "works alone") if collaborate_below else ("works alone", "collaborates")
    )
    return (
        f"A server {first} while fewer jobs than the threshold are queueing, and otherwise {then}."
    )


def describe_system(system: System) -> str:
    """The parameters on one line."""
    return " ".join(f"{name}={value:.12g}" for name, value in vars(system).items())


def describe_problem(problem: Problem) -> str:
    """The parameters and the queue, with the start and clock if they are not the usual ones."""
    text = f"{describe_system(problem.system)} queue={problem.queue}"
    text += "" if problem.start is None else f" start={problem.start}"
    return text if problem.clock == Problem.clock else f"{text} clock={problem.clock}"


def level_runs(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Put ``l`` in front of each row, and join neighbouring rows that are alike, as ``3–7``."""
    starts = [ell for ell, row in enumerate(rows) if ell == 0 or row != rows[ell - 1]]
    ends = [ell - 1 for ell in (*starts[1:], len(rows))]
    return [
        (str(start) if start == end else f"{start}–{end}", *rows[start])
        for start, end in zip(starts, ends, strict=True)
    ]
