"""All that a planner is told about one system: its regime, its rule, and what is guaranteed."""

import math
from dataclasses import dataclass

from collab_env.baselines.exact.heuristic import heuristic_crossings
from collab_env.baselines.exact.rationals import ExactSystem
from collab_env.baselines.exact.sign_changes import to_thresholds
from collab_env.baselines.exact.threshold_bounds import Guarantee, guarantees
from collab_env.baselines.exact.thresholds import ThresholdLimitError, Thresholds, thresholds
from collab_env.baselines.explaining.wording import format_threshold, level_runs
from collab_env.baselines.scoring.evaluation import Evaluation, evaluate
from collab_env.baselines.scoring.reference_policies import POLICY_NAMES, make_policy
from collab_env.model.problem import Problem

_MOST_SENTENCES = 8


@dataclass(frozen=True)
class Advice:
    """The answers for one problem. Past the search limit, ``found`` is None and ``limit`` says why.

    ``printed`` holds the thresholds under the printed tie rule, which the guarantees are about.
    """

    problem: Problem
    ties: str
    exact: ExactSystem
    scores: dict[str, Evaluation]
    heuristic: tuple[float, ...]
    guarantees: list[Guarantee]
    found: Thresholds | None
    printed: Thresholds | None
    limit: str | None

    def regime(self) -> str:
        """Which way of working is cheaper, which is faster, and what follows."""
        system, exact = self.problem.system, self.exact
        costs = (
            f"Serving one job costs {system.h1 / system.mu1:.4g} alone (h1/mu1) and "
            f"{system.h2 / system.mu2:.4g} with a specialist (h2/mu2)."
        )
        if exact.collaborate_below and exact.mu2 >= 1:
            verdict = "cheaper and no slower, so only a wait for a specialist can count against it"
        elif exact.collaborate_below:
            verdict = "cheaper but slower, so it suits a short queue"
        elif exact.mu2 > 1:
            verdict = "faster but no cheaper, so it suits a long queue, and is never worth a wait"
        else:
            verdict = "neither cheaper nor faster, so it never pays"
        return f"{costs}\nCollaborating is {verdict}."

    def rule(self) -> list[str]:
        """The optimal policy in sentences."""
        if self.found is None:
            return [f"No full rule: {self.limit}."]
        cases = level_runs([(self._choice(threshold),) for threshold in self.found.optimal])
        if len(cases) > _MOST_SENTENCES:
            return [
                "The optimal rule is the threshold below for l, the number of jobs at station 2."
            ]
        lines = ["On taking a job, count the jobs at station 2 (l) and those still queueing:"]
        return lines + [f"  l = {levels}: {choice}." for levels, choice in cases]

    def threshold_rows(self) -> tuple[list[str], list[tuple[str, ...]]]:
        """A header, which starts with ``l``, and a row without it for each ``l``."""
        unknown = ["?"] * len(self.heuristic)
        columns = {
            "optimal": list(map(format_threshold, self.found.optimal)) if self.found else unknown,
            "π′": list(map(format_threshold, self.heuristic)),
        }
        if self.printed and self.printed != self.found:
            pairs = zip(self.printed.optimal, self.printed.heuristic, strict=True)
            columns["both, if ties work alone"] = [
                " / ".join(map(format_threshold, p)) for p in pairs
            ]
        columns["guarantee"] = [f"{each.describe()} ({each.source})" for each in self.guarantees]
        return ["l", *columns], list(zip(*columns.values(), strict=True))

    def _choice(self, threshold: float) -> str:
        choices = ["collaborate", "work alone"]
        short, long = choices if self.exact.collaborate_below else choices[::-1]
        if threshold in (0, math.inf):
            return f"always {short if threshold else long}"
        few = "none is" if threshold == 1 else f"fewer than {threshold:,} are"
        return f"{short} if {few} queueing, and otherwise {long}"


def advise(problem: Problem, ties: str) -> Advice:
    """Work out everything that ``Advice`` holds."""
    system = problem.system
    scores = {name: evaluate(make_policy(name, system, ties), problem) for name in POLICY_NAMES}
    exact = ExactSystem(system)
    heuristic = to_thresholds(exact, heuristic_crossings(exact), ties)
    known = (problem, ties, exact, scores, heuristic, guarantees(exact))
    try:
        return Advice(*known, thresholds(system, ties), thresholds(system, "independent"), None)
    except ThresholdLimitError as error:
        return Advice(*known, None, None, str(error))
