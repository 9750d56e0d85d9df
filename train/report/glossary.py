"""What the page's names and symbols mean, for a reader who has no manual."""

from collections.abc import Iterable, Mapping
from typing import Any

from collab_env.baselines.explaining.wording import describe_problem
from collab_env.model.problem import Problem
from collab_env.train.experiments.plan import OWN_PRESET
from collab_env.train.leaderboard.knowledge import RULE_NOTES
from collab_env.train.leaderboard.references import HEURISTIC
from collab_env.train.report.results import ScenarioResults

_ARGUMENTS = {
    "c1": "servers",
    "c2": "specialists",
    "mu1": "service rate alone",
    "mu2": "service rate with a specialist",
    "h0": "cost of a job for each unit of time in the queue",
    "h1": "the same at station 1",
    "h2": "the same at station 2",
    "queue": "jobs queueing at the start",
    "start": "jobs at station 2 at the start",
    "clock": "how time is simulated",
    "arrival_rate": "jobs for each unit of time",
    "room": "most jobs that can queue",
    "mu0": "rate of screening a job",
    "mistake_cost": "cost of a mistake made alone",
    "population": "the kinds of job; a number names a generated set",
    "servers": "pairs of servers and specialists",
    "systems": "the systems trained on",
    "test": "the systems scored on",
}
_RANGES = (
    " Training draws its systems from these ranges, in units where the service rate alone, mu1, "
    "and the cost at station 1, h1, are 1."
)
_FIXED_RULES = (
    "Of the paper's fixed rules, π1 never collaborates, π2 switches at a queue of 10, π3 always "
    "collaborates, and π4 does when a specialist is free. The best fixed rule is the best of those."
)
_TUNED = "for this model, given afterstates (the counts after a choice) and shaped features"
LEARNERS = {
    "ppo": f"a variant of PPO built {_TUNED}",
    "dqn": f"a variant of DQN built {_TUNED}",
    "fit-and-solve": "given the model's form, whose parameters it estimates",
    "ppo-general": "stable-baselines3's PPO, tuned",
    "dqn-general": "stable-baselines3's DQN, tuned",
    "ppo-ten-lines": "stable-baselines3's PPO, set up in ten lines",
    "ppo-library": "stable-baselines3's PPO with its defaults",
    "dqn-library": "stable-baselines3's DQN with its defaults",
    "a2c": "stable-baselines3's A2C",
    "qr-dqn": "sb3-contrib's QR-DQN",
    "q-learning": "tabular Q-learning",
}
PROBLEMS = {
    "clearing": "In clearing, no more jobs arrive, and the cost is that of emptying the system.",
    "arrivals": "With arrivals, jobs keep coming, and the cost is the long-run mean for a job.",
    "family": "In a family, one policy must clear the queues of many systems, seeing their rates. "
    "Its cost is a mean over a set of test systems, as a multiple of each one's optimal cost. The "
    "set paper is the paper's grid, and beyond lies outside the default ranges of training.",
    "triage": "In triage, each job is screened first, and working alone risks a costly mistake.",
}


def explain_problem(problem: Problem) -> str:
    """The problem's arguments, each with its meaning."""
    names = problem.arguments().keys()
    shown = {name: describe_problem(problem, without=names - {name}) for name in names}
    said = ", ".join(f"{text} ({_ARGUMENTS[name]})" for name, text in shown.items() if text)
    return f"{said}." + _RANGES * ("servers" in shown and not shown["systems"])


def explain_learner(record: Mapping[str, Any]) -> str:
    """What a run's learner is."""
    algorithm, preset = record["algorithm"], record["preset"]
    if preset == OWN_PRESET:
        return f"the experimenter's own, {algorithm}"
    return LEARNERS.get(f"{algorithm}-{preset}") or LEARNERS.get(algorithm, algorithm)


def explain_rules(scenarios: Iterable[ScenarioResults]) -> str:
    """What the reference policies of some scenarios are."""
    names = {HEURISTIC, *(name for each in scenarios for name in each.references[None])}
    return " ".join([*(said for name, said in RULE_NOTES.items() if name in names), _FIXED_RULES])
