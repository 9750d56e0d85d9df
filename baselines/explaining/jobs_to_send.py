"""Which jobs a rule of triage sends to a specialist, and when."""

from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from collab_env.baselines.explaining.job_kinds import riskiest_first
from collab_env.baselines.explaining.triage_rule import RiskTable, describe_span, round_risk
from collab_env.baselines.explaining.wording import Table
from collab_env.job_tables.logs import counts_jobs
from collab_env.job_tables.reading import JobTable
from collab_env.model.population import Population

# The most kinds of job that the text lists, from a user's table and from any other population
MOST_LISTED, MOST_GENERATED = 50, 10


def jobs_data(
    population: Population, table: JobTable | None, rule: RiskTable
) -> list[dict[str, Any]]:
    """Every kind of job and when to send it, riskiest first, for ``solve --json``."""
    steps = np.unique([0, *rule.risks.flat])  # risks between two thresholds get the same advice

    @cache
    def send(step: int) -> list[dict[str, list[int]]]:
        return [
            {"i": [span[0], span[-1]], "l": [level[0], level[-1]]}
            for level, spans in zip(rule.levels, rule.when_sent(steps[step]), strict=True)
            for span in spans
        ]

    step = (np.searchsorted(steps, population.risk, side="right") - 1).tolist()
    return [
        {
            "job": job,
            "name": name,
            "risk": risk,
            "share": share,
            "rows": rows,
            "send": send(step[job]),
        }
        for job, name, risk, share, rows, _ in riskiest_first(population, table)
    ]


def jobs_text(
    population: Population, table: JobTable | None, rule: RiskTable, single_threshold: float
) -> list[str | Table]:
    """A table of when to send the riskiest kinds of job, and a line that sums up the rest."""
    if len(population) == 1:
        return []
    sent = int(np.count_nonzero(population.risk >= rule.risks.min()))
    most = MOST_LISTED if table else MOST_GENERATED
    listed = len(population) if len(population) <= most else min(sent, most)
    if not listed:
        return [f"So send none of the {len(population):,} kinds of job."]
    thresholds, always = np.append(rule.risks, single_threshold), [range(rule.queues[-1].stop)]
    rows = [
        [
            kind.short_name(),
            f"{round_risk(kind.risk, thresholds):g}",
            *([f"{kind.rows:,}"] if table else []),
            *(
                "any" if spans == always else ", ".join(map(describe_span, spans)) or "never"
                for spans in rule.when_sent(kind.risk)
            ),
        ]
        for kind in islice(riskiest_first(population, table), listed)
    ]
    support = ["Logged" if counts_jobs(table) else "Rows"] if table else []
    header = ["Job", "Risk", *support, *(f"l = {describe_span(each)}" for each in rule.levels)]
    parts: list[str | Table] = ["So send each of these jobs when the number waiting is:"]
    parts.append(Table(header, rows))
    if listed < len(population):
        parts.append(
            f"Of the other {len(population) - listed:,} kinds, {sent - listed:,} are sent at times "
            f"and {len(population) - sent:,} never. --json lists them all."
        )
    return parts
