"""Do PPO and DQN find the paper's structure? ``python -m benchmarks.structure``.

It trains the four learners on the small systems of a draw that played no part in tuning, and writes
every run's measures for the manual. Run it again to go on after a stop.
"""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from collab_env.baselines.exact.solver import solve
from collab_env.baselines.explaining.learned_thresholds import MEASURES, RARE, wrong_decisions
from collab_env.baselines.explaining.wording import Table, percent
from collab_env.baselines.scoring.policy_files import load_policy_table
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.files.atomic import write_atomically
from collab_env.model.clearing import ClearingProblem
from collab_env.train.comparing import CHECKPOINT_SECONDS, carried_out
from collab_env.train.experiments import records
from collab_env.train.experiments.definition import define_experiment
from collab_env.train.experiments.suites import find_suite
from collab_env.train.leaderboard.references import rivals
from collab_env.train.leaderboard.scores import geometric_score
from collab_env.train.report.formats import step_count, to_csv
from collab_env.train.report.results import load_results, structure_of
from collab_env.train.report.structure import HEADER

SUITE, DRAW, SIZE = "clearing-v2", 1234, "small"
LEARNERS = ["ppo-general", "dqn-general", "ppo", "dqn"]
FOLDER = Path("results-structure")
ROWS = Path(__file__).parents[1] / "docs" / "results" / "structure.csv"


def main() -> None:
    """Train what is missing, and write a row for each run and for each rule on each system."""
    names = {case.name for case in find_suite(SUITE, DRAW).cases() if case.size == SIZE}
    planned = define_experiment({"suite": SUITE, "draw": DRAW, "learners": LEARNERS}, {})
    runs, rows = [run for run in planned if run.scenario in names], []
    with carried_out(runs, FOLDER, None, None, CHECKPOINT_SECONDS):
        for scenario in load_results(FOLDER).scenarios:
            problem = scenario.problem
            assert isinstance(problem, ClearingProblem)
            for run in (run for group in scenario.groups for run in group.outcomes):
                keys = {key: run.record[key] for key in ("scenario", "learner", "seed")}
                policy = load_policy_table(run.folder / records.POLICY, problem)
                rows.append(keys | {"budget": run.budget} | _measures(policy, problem))
            scorer = scorer_for(problem)
            scores = {n: scorer.score(scorer.reference(n), True) for n in scorer.policy_names}
            for name, result in rivals(scores).items():
                assert result.breakdown is not None
                measures = _measures(result.breakdown.collaborate, problem)
                rows.append({"scenario": scenario.name, "learner": name} | measures)
    write_atomically(ROWS, to_csv(rows))


def _measures(policy: np.ndarray, problem: ClearingProblem) -> dict[str, Any]:
    """The gap, the structure, and how many wrong decisions there are, in all and in rare states."""
    scorer, structure = scorer_for(problem), structure_of(policy, problem)
    result = scorer.score(scorer.from_table(policy), True)
    assert result.breakdown is not None
    wrong = wrong_decisions(policy, solve(problem.system, problem.queue).difference)
    return {
        "gap": float(f"{result.gap:.6g}"),
        **{name: getattr(structure, name) for name in MEASURES},
        "wrong": int(wrong.sum()),
        "wrong_and_rare": int((wrong & (result.breakdown.visits < RARE)).sum()),
    }


def table() -> Table:
    """The committed rows, as a line for each learner and budget, and one for each rule."""
    groups: dict[tuple[str, str], list[dict[str, str]]] = {}
    for row in csv.DictReader(ROWS.read_text("utf-8").splitlines()):
        groups.setdefault((row["learner"], row["budget"]), []).append(row)
    lines = []
    for (learner, budget), rows in groups.items():
        counts = (sum(row[name] == "True" for row in rows) for name in MEASURES[:2])
        error = np.mean([float(row["threshold_error"]) for row in rows])
        gaps = np.array([[float(row["gap"])] for row in rows])
        score = percent(geometric_score(gaps, find_suite(SUITE)).score)
        name = (learner, step_count(int(budget))) if budget else (f"({learner})", "")
        lines.append((*name, *(f"{n} of {len(rows)}" for n in counts), f"{error:.2f}", score))
    order = {learner: n for n, learner in enumerate(LEARNERS)}
    lines.sort(key=lambda line: order.get(line[0], len(order)))
    return Table(("Learner", "Budget", *HEADER, "Score"), lines, 2)


if __name__ == "__main__":
    main()
