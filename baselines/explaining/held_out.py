"""What a rule fitted to a log costs on jobs that it has not seen.

In a log each kind's risk is an estimate, so the optimum partly fits noise, and costs too little.
We cross-validate: for each fold, solve on the others, and score that rule exactly on the fold. A
kind that the others lack gets their mean risk.
"""

from typing import NamedTuple

import numpy as np

from collab_env.baselines.exact import triage
from collab_env.baselines.explaining.advice import NEGLIGIBLE
from collab_env.job_tables.logs import FEWEST_JOBS, jobs_in_rows, lacks_counts, split_into_folds
from collab_env.job_tables.reading import JobTable
from collab_env.model.triage import TriageProblem

FOLDS = 10
_STANDARD_ERRORS = 2  # a saving must be this many above zero to count
_TOO_FEW = "This log counts too few jobs to tell whether the features help."


class HeldOut(NamedTuple):
    """Costs on held-out jobs, as means over the folds.

    Attributes:
        cost: The cost of the rule that is optimal for the other folds.
        job_blind_cost: The same for a rule that ignores the features, and knows only the mean risk.
        features_help: Whether the first is lower by more than chance. None if the log cannot tell.
    """

    cost: float
    job_blind_cost: float
    features_help: bool | None


def cross_validate(problem: TriageProblem, log: JobTable, ties: str) -> HeldOut:
    """Score the rules that are fitted to part of a log on the rest of it."""
    kinds, count, totals = log.kinds[1], len(log.kinds[0]), []
    for rows, weight, mistake in split_into_folds(log, FOLDS):
        totals.append([np.bincount(kinds[rows], w, count) for w in (weight, weight * mistake)])
    folds, costs = np.array(totals), []  # folds[n] holds each kind's jobs, and then its mistakes
    for n, fold in enumerate(folds):
        jobs, mistakes = np.delete(folds, n, axis=0).sum(axis=0)
        mean = np.full(count, mistakes.sum() / jobs.sum())
        by_kind = np.divide(mistakes, jobs, out=mean.copy(), where=jobs > 0)
        costs.append([_cost(problem, risk, jobs, fold, ties) for risk in (by_kind, mean)])
    sizes = folds[:, 0].sum(axis=1)
    cost, blind = np.average(costs, axis=0, weights=sizes).tolist()
    if jobs_in_rows(log).sum() < FEWEST_JOBS or lacks_counts(log):
        return HeldOut(cost, blind, None)
    # The standard error of a weighted mean, from how the saving varies between the folds
    spread = (np.diff(costs).ravel() - (blind - cost)) * sizes / sizes.mean()
    error = spread.std(ddof=1) / np.sqrt(len(folds))
    return HeldOut(cost, blind, bool(blind - cost > _STANDARD_ERRORS * error + NEGLIGIBLE * blind))


def describe_held_out(held_out: HeldOut) -> str:
    """The two held-out costs in words, and whether they show that the features help."""
    cost, blind, helps = held_out
    if helps is None:
        verdict = _TOO_FEW
    elif helps:
        verdict = f"The features help: they save {1 - cost / blind:.1%}."
    else:
        saving = (
            "saves nothing" if cost >= blind * (1 - NEGLIGIBLE) else "saves no more than chance"
        )
        verdict = (
            f"The features do not help, on this log: a rule fitted to them {saving}.\n"
            "Fewer kinds of job, a longer log, or risks from a fitted model may do better."
        )
    costs = f"Cost on held-out rows: {cost:.5g}, against {blind:.5g} for ignoring the features."
    return f"{costs}\n{verdict}"


def describe_verdicts(helps: list[bool | None]) -> str:
    """The note under a table of systems, which says in how many of them the features help."""
    verdict = f"The features help in {sum(map(bool, helps))} of the {len(helps)} systems."
    if not any(helps):
        verdict = _TOO_FEW if None in helps else "The features do not help in any of these systems."
    return (
        f"{verdict}\nThe first two costs are on held-out rows of the log. The other columns take "
        "its outcomes as true risks."
    )


def _cost(
    problem: TriageProblem, risk: np.ndarray, jobs: np.ndarray, fold: np.ndarray, ties: str
) -> float:
    """The exact cost on ``fold`` of the rule that is optimal for these risks and counts by kind."""
    system, mu0, mistake_cost = problem.system, problem.mu0, problem.mistake_cost
    optimum = triage.solve(system, problem.queue, mu0, mistake_cost, risk, jobs / jobs.sum())
    levels, level = np.unique(risk, return_inverse=True)
    # At each decision, the rule works alone on this many of the lowest levels of risk.
    alone = np.searchsorted(levels, optimum.thresholds)
    i, k, ell = np.nonzero(alone < len(levels))
    alone[i, k, ell] += ~optimum.collaborates(i, k, ell, levels[alone[i, k, ell]], ties)
    kept, mistakes = (np.append(0, np.bincount(level, each).cumsum()) for each in fold)
    visits, holding = triage.follow(problem, 1 - kept[alone] / kept[-1])
    return float(holding + mistake_cost * np.vdot(visits, mistakes[alone]) / kept[-1])
