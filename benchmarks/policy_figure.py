"""Draw the README's figure of learned policies: ``python -m benchmarks.policy_figure``.

It trains the two general learners on one small scenario, and shows each by its median seed.
"""

from pathlib import Path

import numpy as np

from collab_env.baselines.explaining import plotting
from collab_env.baselines.explaining.wording import percent
from collab_env.train import compare
from collab_env.train.report import maps
from collab_env.train.report.problems import section_for
from collab_env.train.report.results import load_results

SCENARIO, STEPS, SEEDS = "heuristic-trap", 10**5, 5
LEARNERS = {"ppo-general": "PPO", "dqn-general": "DQN"}
FOLDER = Path("results-figure")
FIGURE = Path(__file__).parents[1] / "docs" / "results" / f"{SCENARIO}-policies.png"


def main() -> None:
    """Train what is missing, and draw."""
    compare(list(LEARNERS), scenarios=SCENARIO, steps=STEPS, seeds=SEEDS, out=FOLDER, report=False)
    (scenario,) = load_results(FOLDER).scenarios
    section, heuristic = section_for(scenario), scenario.references[None]["heuristic"]
    optimal = section.breakdown("optimal")
    shown = {"The optimal policy": optimal}
    shown[f"The paper's heuristic: gap {percent(heuristic.gap)}"] = section.breakdown("heuristic")
    for group in scenario.groups:
        run = group.typical()
        shown[f"{LEARNERS[group.learner]}: gap {percent(run.record['gap'])}"] = section.breakdown(
            run
        )
    chart = maps.Chart(
        "", optimal.collaborate, "jobs in the queue", y_label="jobs at the specialist"
    )
    none_pale = np.zeros_like(optimal.collaborate, bool)
    policies = [maps.Choices(title, each.collaborate, none_pale) for title, each in shown.items()]
    plotting.save(maps.policy_figure(chart, policies, ""), FIGURE)


if __name__ == "__main__":
    main()
