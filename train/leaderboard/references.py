"""The rules that learners are set beside. They take no sample, and are scored exactly."""

from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.reference_policies import PAPER_POLICIES
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.problem import Problem
from collab_env.train.experiments.suites import Case, Suite
from collab_env.train.leaderboard.blind import BLIND, blind_rules
from collab_env.train.leaderboard.rows import GapRow

HEURISTIC, BEST_FIXED = PAPER_POLICIES["heuristic"], "best fixed rule"
FIXED_RULES = tuple(name for name in PAPER_POLICIES if name != "heuristic")


def reference_scores(problem: Problem) -> dict[str, Evaluation]:
    """The exact score of each of the problem's reference policies."""
    scorer = scorer_for(problem)
    return {name: scorer.score(scorer.reference(name)) for name in scorer.policy_names}


def rivals(scores: dict[str, Evaluation]) -> dict[str, Evaluation]:
    """π′, the best of π1–π4 on this problem, and any rule that the problem adds."""
    best = min((scores[name] for name in FIXED_RULES), key=lambda result: result.gap)
    added = {name: scores[name] for name in scores if name not in ("optimal", *PAPER_POLICIES)}
    return {HEURISTIC: scores["heuristic"], BEST_FIXED: best, **added}


def reference_rows(
    suite: Suite, case: Case, test: str, problem: Problem, scores: dict[str, Evaluation]
) -> list[GapRow]:
    """A leaderboard's rules on one test of one case, given its ``reference_scores``."""
    rules = rivals(scores)
    if blind := blind_rules().get((suite.label, case.size)):
        rules[BLIND] = scorer_for(problem).score(blind.collaborates)
    return [GapRow(name, case.name, test, None, None, None, rules[name].gap) for name in rules]
