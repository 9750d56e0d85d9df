"""What the page's names and symbols mean, for a reader who has no manual."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from collab_env.baselines.explaining.wording import describe_problem
from collab_env.model.problem import Problem
from collab_env.train.leaderboard.knowledge import RULE_NOTES, knows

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
    "servers": "pairs of servers and specialists, in units where mu1 = h1 = 1",
    "systems": "the systems trained on",
    "test": "the systems scored on",
}
_TERMS = RULE_NOTES | {
    "afterstates": "Afterstates are the counts of jobs after each choice, and shaped features are "
    "functions of them that were chosen for this model.",
    "best fixed rule": "The best fixed rule is, for each system, the best of the paper's four.",
    "clearing-optimal": "clearing-optimal is the paper's optimal rule, which ignores arrivals.",
    "π1": "π1 never collaborates.",
    "π2": "π2 switches at a queue of 10.",
    "π3": "π3 always collaborates.",
    "π4": "π4 collaborates if a specialist is free.",
    "c1": "c1 and c2 count the servers and the specialists.",
    "mu2/mu1": "mu2/mu1 is the service rate with a specialist, over that alone.",
    "h0/h1": "h0/h1 is the cost of a job's time in the queue, over that at station 1.",
    "h2/h1": "h2/h1 is the cost of a job's time at station 2, over that at station 1.",
}
_ALGORITHMS = {
    "ppo": "a variant of PPO built for this model",
    "dqn": "a variant of DQN built for this model",
    "ppo-general": "stable-baselines3's PPO, tuned",
    "dqn-general": "stable-baselines3's DQN, tuned",
    "a2c": "stable-baselines3's A2C",
    "qr-dqn": "sb3-contrib's QR-DQN",
    "q-learning": "tabular Q-learning",
    "fit-and-solve": "an estimate of the system, solved exactly",
    "ppo-ten-lines": "stable-baselines3's PPO, set up in ten lines",
    "ppo-library": "stable-baselines3's PPO with its defaults",
    "dqn-library": "stable-baselines3's DQN with its defaults",
}
PROBLEMS = {
    "clearing": "In clearing, no more jobs arrive, and the cost is that of emptying the system.",
    "arrivals": "With arrivals, jobs keep coming, and the cost is the long-run mean for a job.",
    "family": "In a family, one policy must clear the queues of many systems, seeing their rates.",
    "triage": "In triage, each job is screened first, and working alone risks a costly mistake.",
}


def explain_problem(problem: Problem) -> str:
    """The problem's arguments, each with its meaning."""
    names = problem.arguments().keys()
    shown = {name: describe_problem(problem, without=names - {name}) for name in names}
    return ", ".join(f"{text} ({_ARGUMENTS[name]})" for name, text in shown.items() if text) + "."


def explain_learner(record: Mapping[str, Any]) -> str:
    """What a run's learner is, and what it is told."""
    name, algorithm, preset = (record[key] for key in ("learner", "algorithm", "preset"))
    if preset == "tuned" and algorithm in _ALGORITHMS:
        return f"{name} is {_ALGORITHMS[algorithm]}. It knows {knows(algorithm, trained=True)}."
    if preset == "library":
        return (
            f"{name} is {algorithm.upper()} with its library's defaults, told nothing of the model."
        )
    return (
        f"{name} is the experimenter's own learner" + f", {algorithm}" * (algorithm != name) + "."
    )


def explain_entries(names: Iterable[str]) -> str:
    """What the shipped entries of a leaderboard are."""
    return " ".join(f"{name} is {_ALGORITHMS[name]}." for name in names if name in _ALGORITHMS)


def explain_terms(labels: Iterable[str]) -> list[str]:
    """A sentence for each rule or symbol that some labels use."""
    text = "\n".join(labels)
    return [said for term, said in _TERMS.items() if re.search(rf"(?<![\w-]){term}(?![\w-])", text)]
