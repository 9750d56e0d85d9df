"""The service that jobs get from the optimum: its level, abandonment, and the specialists' part."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from collab_env.baselines.exact.arrivals.chain import ArrivalsChain
from collab_env.baselines.explaining.advice import Request
from collab_env.baselines.explaining.wording import percent
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.desk import DeskSystem
from collab_env.model.system import service_rates

LEAST_COST = "It is that of the least-cost rule; a dearer rule may answer more jobs in time."
LEVEL, ABANDONED, SENT = SHARES = "Service level", "Abandoned", "Sent"
SPECIALIST_WAIT = "Specialist wait"
HEADINGS = {  # in a table and a plot, with the key of each in the JSON
    LEVEL: "service_level",
    ABANDONED: "abandoned",
    SENT: "sent",
    SPECIALIST_WAIT: "specialist_wait",
}


@dataclass(frozen=True, kw_only=True)
class ServiceEvaluation(Evaluation):
    """The optimum's score. Which ``metrics`` it has depends on what the planner asked."""

    metrics: dict[str, Any]

    def details(self) -> dict[str, Any]:
        return self.metrics


def specialist_metrics(chain: ArrivalsChain, collaborate: np.ndarray) -> dict[str, float]:
    """The share of served jobs that go to station 2, and by Little's law the mean wait there."""
    system, shares, (_, k, ell) = chain.system, chain.follow(collaborate).shares, chain.counts
    helped = np.minimum(ell, system.c2)
    alone, together = service_rates(system, shares @ k, shares @ helped)
    return {
        "sent": float(together / (alone + together)),
        "specialist_wait": float(shares @ (ell - helped) / (alone + together)),
    }


def describe_level(share: float) -> str:
    """A service level, which is never quite 100%."""
    return ">99.99%" if share > 0.9999 else f"{share:.2%}"


def describe_target(share: float) -> str:
    """A target for the service level, as it was given."""
    return f"the target of {100 * share:.12g}%"


def describe_service(system: DeskSystem, metrics: dict[str, Any], request: Request) -> list[str]:
    """A sentence for each of the metrics that is there."""
    lines = []
    if system.c2:
        lines.append(
            f"Sent to a specialist: {percent(metrics['sent'])} of the jobs served. "
            f"Mean wait for one, over all served: {metrics['specialist_wait']:.4g}."
        )
    if system.patience:
        lines.append(f"Abandoned: {percent(metrics['abandoned'])} of all arrivals.")
    if (time := request.answer_within) is not None:
        level = describe_level(metrics["service_level"])
        lines.append(f"Service level: {level} of all arrivals are taken within {time:.4g}")
        if request.target:
            verdict = "meets" if metrics["meets_target"] else "misses"
            lines[-1] += f", which {verdict} {describe_target(request.target)}"
        lines[-1] += "."
        lines += [LEAST_COST] * bool(system.c2)
    return lines


def describe_stalling(system: DeskSystem) -> list[str]:
    """A warning, if a server that takes a job costs more than one that leaves it in the queue."""
    waiting, serving = system.h0 * (system.patience or 0), system.h1 / system.mu1
    if not system.patience or (lost := waiting + system.abandon_cost) >= serving * (1 - 1e-12):
        return []
    return [
        f"losing a job is cheaper than serving it alone, at {lost:.6g} "
        f"(abandon_cost + h0 × patience) against {serving:.6g} (h1 / mu1), so the optimum stalls "
        "where it can to let jobs leave, and too few servers look cheap; raise --abandon-cost to "
        f"{serving - waiting:.6g} or more"
    ]
