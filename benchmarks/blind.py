"""Choose the leaderboards' ``blind`` rules: ``python -m benchmarks.blind [SUITE ...]``.

For each size, this tries a coarse grid of rules on draws from 1 up, and goes downhill from the
best. It never sees draw 0. Then ``python -m benchmarks.leaderboard --collect`` scores the rules.
"""

import itertools
import sys
from functools import cache

import numpy as np

from collab_env.baselines.scoring.problems import scorer_for
from collab_env.files.atomic import write_atomically
from collab_env.train.experiments.suites import Suite, find_suite
from collab_env.train.leaderboard.blind import RULES, BlindRule, blind_rules
from collab_env.train.leaderboard.scores import geometric_score
from collab_env.train.report.formats import to_csv

DRAWS = {  # how many for each size; fewer where a score is slow
    "clearing-v2": {"small": 10, "medium": 10, "large": 6},
    "arrivals-v2": {"small": 6, "medium": 4, "large": 2},
    "triage-v1": {"small": 2},
}
CAPS = (0, 0.25, 0.5, 0.75, 0.9, 1, 1.1, 1.25, 1.5, 2, 3)  # of c2
BUSY, QUEUEING = (0.5, 0.75, 0.9), (0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7)  # of c1, and of the queue
COARSE = 3  # the grid has every third cap and switch


def choose_rule(suite: str, size: str, draws: int) -> tuple[BlindRule, float]:
    """The best rule found for the systems of one size, and its score on them."""
    drawn: list[Suite] = [find_suite(suite, draw) for draw in range(1, draws + 1)]
    problems = (each.problem(c.name) for each in drawn for c in each.cases() if c.size == size)
    scorers = [scorer_for(problem) for problem in problems]
    c1, c2, queue = scorers[0].problem.sizes
    caps = sorted({c1, *(min(round(share * c2), c1) for share in CAPS)})
    switches = [c1 + round(share * queue) for share in QUEUEING]
    if scorers[0].problem.continuing:  # then servers are often idle
        switches = sorted({*switches, *(round(share * c1) for share in BUSY)})

    @cache
    def score(rule: BlindRule) -> float:
        gaps = [[scorer.score(rule.collaborates).gap] for scorer in scorers]
        return geometric_score(np.array(gaps), drawn[0]).score

    grid = itertools.product(caps[::-COARSE], switches[::COARSE], [c2])
    best, last = min([BlindRule(c2, c1, c2), *map(BlindRule._make, grid)], key=score), None
    while best != last:
        last = best
        for name, values in zip(BlindRule._fields, (caps, switches, caps), strict=True):
            at = values.index(getattr(best, name))
            near = [best._replace(**{name: each}) for each in values[max(at - 1, 0) : at + 2]]
            best = min([best, *near], key=score)
    return best, score(best)


if __name__ == "__main__":
    rules = blind_rules()
    for label in sys.argv[1:] or DRAWS:
        for size, draws in DRAWS[label].items():
            rules[label, size], found = choose_rule(label, size, draws)
            print(f"{label}, {size}: {rules[label, size]} scores {found:.2%}", flush=True)
    rows = [{"suite": key[0], "size": key[1], **rule._asdict()} for key, rule in rules.items()]
    write_atomically(RULES, to_csv(rows))
