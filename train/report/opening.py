"""The page's first sentences: what was compared, what came out, and whether anyone won."""

from collections.abc import Sequence

import numpy as np

from collab_env.baselines.explaining.wording import percent
from collab_env.train.experiments.suites import Suite
from collab_env.train.leaderboard.knowledge import GENERAL, INFORMED, division_of_run
from collab_env.train.leaderboard.references import HEURISTIC
from collab_env.train.leaderboard.scores import paired_ratio
from collab_env.train.leaderboard.standings import REFERENCE, YOURS
from collab_env.train.report.formats import join_words, step_count
from collab_env.train.report.results import FINISHED, Group, Results
from collab_env.train.report.standings import ratio_sentence, scope

_MOST_NAMED = 4
_LEAST_SAMPLES = 3  # gaps often repeat exactly, so two seeds can agree by chance


def opening(results: Results) -> str:
    """Two sentences, and a third if there are several learners."""
    suite = results.suite
    said, gaps = _on_suite(results, suite) if suite else _on_scenarios(results)
    if len(results.learners) > 1:
        said.append(_verdict(results, gaps))
    return " ".join(said)


def _on_suite(results: Results, suite: Suite) -> tuple[list[str], dict[str, np.ndarray]]:
    """The first two sentences, and the gaps of each learner that has a score."""
    lines = [line for line in results.standings if line.kind == YOURS]
    budgets = "" if suite.whole else f", for {join_words(map(step_count, suite.budgets))} steps"
    scores = {line.learner: line.overall.score for line in lines if line.overall}
    rules = {line.learner: line.overall for line in results.standings if line.kind == REFERENCE}
    beside = _heuristic(rule.score) if (rule := rules.get(HEURISTIC)) else ""
    said = [
        f"We trained {_named(results.learners, 'learners')} on {scope(suite)}{budgets}.",
        f"The score (a geometric mean of the cost above the optimum) is {_ranked(scores)}{beside}."
        if scores
        else "There is no score, since runs are missing, failed or over their budget.",
    ]
    return said, {line.learner: line.gaps for line in lines if line.gaps is not None}


def _on_scenarios(results: Results) -> tuple[list[str], dict[str, np.ndarray]]:
    """The same, from each learner's largest budget on the scenarios that all learners share."""
    learners, scenarios = results.learners, results.scenarios
    groups = [group for each in scenarios for group in each.groups]
    budgets = _span([group.budget for group in groups])
    seeds = _span([len(group.outcomes) for group in groups])
    problems = join_words(dict.fromkeys(each.problem.name for each in scenarios))
    names = _named([each.name for each in scenarios], "scenarios")
    names = "the scenario " * (len(scenarios) == 1) + names
    said = [
        f"We trained {_named(learners, 'learners')} on {names} ({problems}), for {budgets} steps "
        f"with {seeds} seed{'s' * (seeds != '1')}."
    ]
    scored = dict.fromkeys(group.learner for group in groups if group.finished)
    shared = [each for each in scenarios if len(each.longest) == len(scored) > 0]
    if not shared:
        return [*said, "No scenario has a result for every learner."], {}
    longest = [group for each in shared for group in each.longest]
    medians = {
        name: float(np.median(np.concatenate([g.gaps() for g in longest if g.learner == name])))
        for name in scored
    }
    heuristic = np.median([each.references[None]["heuristic"].gap for each in shared])
    where = " at the largest budget" * any(each.has_budgets for each in shared)
    if len(scenarios) > 1:
        where += " over all scenarios" + " that these share" * (len(shared) < len(scenarios))
    said.append(
        f"The median gap (the cost above the exact optimum){where} is {_ranked(medians)}"
        f"{_heuristic(float(heuristic))}."
    )
    if any(run.status != FINISHED for run in results.outcomes):
        return said, {}  # the runs that did finish may be the better ones
    return said, _by_seed(longest)


def _by_seed(groups: Sequence[Group]) -> dict[str, np.ndarray]:
    """Each learner's gaps, with a column for each scenario and a row for each shared seed."""
    gaps = [{run.record["seed"]: run.record["gap"] for run in group.finished} for group in groups]
    seeds = sorted(set(gaps[0]).intersection(*gaps))
    columns: dict[str, list[list[float]]] = {}
    for group, by_seed in zip(groups, gaps, strict=True):
        columns.setdefault(group.learner, []).append([by_seed[seed] for seed in seeds])
    return {learner: np.transpose(each) for learner, each in columns.items()}


def _verdict(results: Results, gaps: dict[str, np.ndarray]) -> str:
    """A winner is ahead of every other learner, by the paired 95% interval of each ratio."""
    suite, learners = results.suite, results.learners
    samples = "systems" if suite and suite.drawn else "seeds"
    if len(gaps) < len(learners):
        return "With results missing, no winner is named."
    if len(gaps[learners[0]]) < _LEAST_SAMPLES:
        return f"It takes {_LEAST_SAMPLES} {samples} in common to name a winner."
    first = gaps[learners[0]]
    best, *others = sorted(gaps, key=lambda name: paired_ratio(gaps[name], first, suite).score)
    ratios = {name: paired_ratio(gaps[best], gaps[name], suite) for name in others}
    highs = {name: max(ratio.interval or (1,)) for name, ratio in ratios.items()}
    nearest = max(highs, key=highs.__getitem__)
    if highs[nearest] >= 1:
        said = ratio_sentence(best, nearest, ratios[nearest], suite)
        return f"These {samples} show no winner, as {said}."
    said = ratio_sentence("it", "even " * (len(others) > 1) + nearest, ratios[nearest], suite)
    return (
        f"Of those trained, {best} wins on these {samples}{_advantages(results, best)}, as {said}."
    )


def _advantages(results: Results, winner: str) -> str:
    """What the winner was given and a rival was not, in brackets."""
    divisions = {run.record["learner"]: division_of_run(run.record) for run in results.outcomes}
    informed = divisions[winner] == INFORMED and GENERAL in divisions.values()
    budgets = [{group.learner: group.budget for group in each.longest} for each in results.asked]
    longer = any(each.get(winner, 0) > min(each.values(), default=0) for each in budgets)
    given = ["knowledge of the model"] * informed + ["a larger budget"] * longer
    return f" (with {join_words(given)})" if given else ""


def _heuristic(gap: float) -> str:
    return f"; a published heuristic, which is given the rates and costs, has {percent(gap)}"


def _ranked(values: dict[str, float]) -> str:
    order = sorted(values, key=values.__getitem__)
    shown = [f"{percent(values[name])} for {name}" for name in order]
    return join_words(shown) if len(shown) <= _MOST_NAMED else f"from {shown[0]} to {shown[-1]}"


def _named(names: Sequence[str], plural: str) -> str:
    return join_words(names) if len(names) <= _MOST_NAMED else f"{len(names)} {plural}"


def _span(counts: Sequence[int]) -> str:
    return " to ".join(map(step_count, sorted({min(counts), max(counts)})))
