"""How far ``solve`` is off when service times are lognormal, by simulation with Ciw.

    python -m benchmarks.lognormal

It prints the table in ``docs/staffing.md``. Every roster follows the rule that ``solve`` gives it,
and meets the same jobs. The tests hold ``solve`` to the same simulation, with exponential times.
"""

import heapq
import math
from collections.abc import Sequence
from typing import Any

import ciw
import numpy as np

from collab_env.baselines.explaining.advice import Request
from collab_env.baselines.explaining.catalogue import advise, pose
from collab_env.model.desk import Desk

DESK = {"arrival_rate": 8, "mu1": 2, "mu2": 3, "h0": 60, "h1": 150, "h2": 60}
PATIENCES: dict[str, dict[str, float]] = {
    "30 minutes": {"patience": 0.5, "abandon_cost": 175},
    "Endless": {},
}
WITHIN, TARGET = 1 / 12, 0.9
REQUEST = Request(wages={"c1": 25, "c2": 100}, answer_within=WITHIN)
ROSTERS = [(c1, c2) for c1 in range(5, 9) for c2 in range(2, 5)]
JOBS, JOBS_TO_COMPARE, BATCHES = 300_000, 40_000, 20


class _Drawn(ciw.dists.Distribution):
    """Times that were drawn beforehand, and after them no more."""

    def __init__(self, times: np.ndarray) -> None:
        self._left = times[::-1].tolist()

    def sample(self, t: Any = None, ind: Any = None) -> float:
        return self._left.pop() if self._left else math.inf


class _Handling(ciw.dists.Distribution):
    """How long a job holds its flexible server, with any wait for a specialist."""

    def __init__(self, desk: Desk, bands: Sequence[dict[str, int]], sizes: np.ndarray) -> None:
        self._system, self._bands, self._sizes = desk.system, bands, sizes
        self._free_from = [0.0] * desk.system.c2  # a heap, with an entry for each specialist

    def sample(self, t: Any = None, ind: Any = None) -> float:
        system, size = self._system, float(self._sizes[ind.id_number - 1])
        present = ind.simulation.nodes[1].all_individuals
        ell = sum(getattr(job, "sent", False) for job in present[: system.c1])
        band = next(each for each in self._bands if len(present) - system.c1 <= each["last"])
        ind.sent, ind.specialist_wait = ell < band["limit"], 0.0
        if not ind.sent:
            return size / system.mu1
        ind.specialist_wait = max(self._free_from[0] - t, 0.0)
        heapq.heapreplace(self._free_from, t + ind.specialist_wait + size / system.mu2)
        return ind.specialist_wait + size / system.mu2


def simulate(
    desk: Desk, bands: Sequence[dict[str, int]], within: float, jobs: int, cv: float | None = None
) -> dict[str, np.ndarray]:
    """Each metric of ``solve``, for each batch of jobs. With no ``cv``, service is exponential."""
    random, system, patience = np.random.default_rng(0), desk.system, desk.system.patience
    gaps, patiences, sizes = random.exponential(size=(3, jobs))
    if cv:
        sigma = math.sqrt(math.log(1 + cv**2))
        sizes = random.lognormal(-(sigma**2) / 2, sigma, jobs)
    network = ciw.create_network(
        arrival_distributions=[_Drawn(gaps / desk.arrival_rate)],
        service_distributions=[_Handling(desk, bands, sizes)],
        reneging_time_distributions=[_Drawn(patiences * patience) if patience else None],
        number_of_servers=[system.c1],
        queue_capacities=[desk.room],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1e300)

    rows = np.zeros((jobs, 7))
    for job in simulation.get_all_individuals():
        (record,), row = job.data_records, rows[job.id_number - 1]
        if record.record_type == "renege":
            row[:3] = system.h0 * record.waiting_time + system.abandon_cost, record.waiting_time, 1
        elif record.record_type == "service":
            wait, holding = record.waiting_time, system.h2 if job.sent else system.h1
            cost = system.h0 * wait + holding * record.service_time
            row[:] = cost, wait, 0, wait <= within, 1, job.sent, job.specialist_wait
    cost, wait, left, in_time, served, sent, held = rows.reshape(BATCHES, -1, 7).mean(axis=1).T
    return {
        "cost_rate": cost * desk.arrival_rate,
        "mean_wait": wait if patience else wait / served,
        "abandoned": left,
        "service_level": in_time,
        "sent": sent / served,
        "specialist_wait": held / served,
    }


def _simulated(answer: dict[str, Any], desk: Any, jobs: int, cv: float) -> dict[str, np.ndarray]:
    found = simulate(desk, answer["bands"], WITHIN, jobs, cv)
    return found | {"total_rate": found["cost_rate"] + answer["wage_rate"]}


def _cheapest(results: dict[tuple[int, int], dict[str, Any]]) -> tuple[int, int]:
    meet = [key for key, each in results.items() if np.mean(each["service_level"]) >= TARGET]
    return min(meet, key=lambda key: float(np.mean(results[key]["total_rate"])))


def _interval(batches: np.ndarray, scale: float, digits: int) -> str:
    half = 2.093 * batches.std(ddof=1) / math.sqrt(BATCHES)  # Student's 95%, for 20 batches
    return f"{scale * batches.mean():.{digits}f} ± {scale * half:.{digits}f}"


def main() -> None:
    """Print the wait and the level of the roster that ``solve`` names, and the truly cheapest."""
    print("| Patience | Service times | Mean wait, s | Ours ÷ true | Level, % | Best roster |")
    print("|---|---|---|---|---|---|")
    for label, patience in PATIENCES.items():
        desks = {r: pose(DESK | patience | {"c1": r[0], "c2": r[1]}, REQUEST) for r in ROSTERS}
        answers = {roster: advise(desk, REQUEST).data() for roster, desk in desks.items()}
        named = _cheapest(answers)
        wait, level = answers[named]["mean_wait"], answers[named]["service_level"]
        exact = f"{3600 * wait:.0f} | | {100 * level:.1f} | {named[0]}, {named[1]}"
        print(f"| {label} | Exponential | {exact} |", flush=True)
        for cv in (0.5, 1.5):
            true = _simulated(answers[named], desks[named], JOBS, cv)
            best = _cheapest(
                {r: _simulated(answers[r], desks[r], JOBS_TO_COMPARE, cv) for r in ROSTERS}
            )
            print(
                f"| | Lognormal, CV {cv} | {_interval(true['mean_wait'], 3600, 0)} "
                f"| {wait / true['mean_wait'].mean():.2f} "
                f"| {_interval(true['service_level'], 100, 1)} | {best[0]}, {best[1]} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
