"""Find what each discount costs a perfect learner: ``python -m benchmarks.discounts``.

Nothing is trained. On each system of a suite's draw 0, this scores the policy that is best at that
discount. ``python -m benchmarks.publish`` then puts the table in the docs.
"""

from pathlib import Path

from collab_env.baselines import evaluate, optimal_values
from collab_env.files.atomic import write_atomically
from collab_env.train.experiments.suites import SUITES
from collab_env.train.report.formats import to_csv

GAPS = Path(__file__).parents[1] / "docs" / "results" / "discounts.csv"
NAMES = ("clearing-v2", "arrivals-v2", "triage-v1")
GAMMAS = (0.9, 0.95, 0.99, 0.995, 0.996, 0.999, 0.9999)


def price(suite: str, scenario: str, gamma: float) -> float:
    """The gap of the policy that is best at this discount."""
    env = SUITES[suite].problem(scenario).make_env()
    return evaluate(optimal_values(env, gamma=gamma).collaborate, env).gap


if __name__ == "__main__":
    runs = [(name, case.name, g) for name in NAMES for case in SUITES[name].cases() for g in GAMMAS]
    rows = [
        {"suite": run[0], "scenario": run[1], "gamma": run[2], "gap": f"{price(*run):.6g}"}
        for run in runs
    ]
    write_atomically(GAPS, to_csv(rows))
