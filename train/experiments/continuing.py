"""Fitting the runs that are asked for to those that a folder already lists.

A name in a folder means one problem, or one learner, for good. So a learner goes on with the
settings that it was started with, whatever today's defaults are; asking for others is refused; and
one that can no longer be run as it was keeps its results, while its successor gets a new name.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import collab_env
from collab_env.train.experiments.plan import MAX_NAME, Learner, Run, runs_of
from collab_env.train.experiments.records import problem_of
from collab_env.train.learners import catalogue

Entry = dict[str, Any]
_Item = TypeVar("_Item")


class ConflictError(ValueError):
    """What is asked for contradicts what the folder holds."""


def key_of(entry: Entry) -> tuple[str, str, int, int]:
    """What tells the runs of a folder apart."""
    return entry["scenario"], entry["learner"], entry["settings"]["steps"], entry["seed"]


def label_of(entry: Entry) -> str:
    """A stored run in words."""
    return f"{entry['scenario']}, {entry['learner']}, seed {entry['seed']}"


class Continuation:
    """``runs`` are those to carry out, ``kept`` the entries that stay, and ``notices`` say why."""

    def __init__(
        self, stored: Sequence[Entry], asked: Sequence[Run], has_results: Callable[[Entry], bool]
    ) -> None:
        self.kept, self._has_results = list(stored), has_results
        self.notices: list[str] = []
        _check_problems(stored, asked)
        by_learner = _grouped(asked, lambda run: run.learner)
        self.runs = [run for runs in by_learner for run in self._join(runs)]
        order = list(dict.fromkeys(run.scenario for run in asked))
        self.runs.sort(key=lambda run: order.index(run.scenario))

    def _join(self, runs: list[Run]) -> list[Run]:
        """One learner's runs, as the folder has that learner."""
        run, asked = runs[0], runs[0].asked
        theirs = [entry for entry in self.kept if entry["learner"] == run.learner]
        if not theirs or asked is None:
            return runs
        first, finished = theirs[0], list(filter(self._has_results, theirs))
        if run.own and first["source"]:
            if first["source"] != run.own.source:
                return self._succeed(runs, finished, "has been edited", run.own.source[:7])
            if not finished and _changes(first["settings"]) != asked.changes:
                return self._succeed(runs, [], "has other settings", "")
        else:
            _check_same(first, "algorithm", first["algorithm"], run.algorithm)
            _check_same(first, "source", first["source"], run.own and run.own.source)
            _check_same(first, "preset", first["preset"], asked.preset or first["preset"])
        cells = [same[0] for same in _grouped(theirs, lambda entry: key_of(entry)[:3])]
        try:
            cells = [cell | {"settings": _completed(cell)} for cell in cells]
        except ValueError as error:
            if _all_among(runs, finished):
                return []
            reason = f"cannot go on as it was started ({error})"
            return self._succeed(runs, finished, reason, collab_env.__version__)
        for cell in cells:
            for name in asked.changes:
                _check_same(cell, name, cell["settings"].get(name), run.settings[name])
        learner = replace(asked, algorithm=first["algorithm"], preset=first["preset"])
        by_scenario = _grouped(runs, lambda run: run.scenario)
        joined = [run for some in by_scenario for run in _as_started(some, learner, cells)]
        self._tell_differences(runs, joined, finished)
        return joined

    def _succeed(self, runs: list[Run], finished: list[Entry], why: str, mark: str) -> list[Run]:
        """Start a learner over. The runs that it had finished stay, and keep the name."""
        name = runs[0].learner
        self.kept = [each for each in self.kept if each["learner"] != name or each in finished]
        if not finished:
            self.notices.append(f"{name} {why}; its runs start over")
            return runs
        successor = f"{name[: MAX_NAME - len(mark) - 3]} ({mark})"
        self.notices.append(f"{name} {why}; its finished runs stay, and new ones are {successor}")
        return self._join([replace(run, learner=successor) for run in runs])

    def _tell_differences(self, asked: list[Run], joined: list[Run], finished: list[Entry]) -> None:
        done, plain = set(map(key_of, finished)), _grouped(asked, lambda run: run.scenario)
        expected = {runs[0].scenario: [run.settings for run in runs] for runs in plain}
        for run in joined:
            others = expected[run.scenario]
            if run.settings not in others and key_of(run.describe()) not in done:
                nearest = min(others, key=lambda settings: abs(settings["steps"] - run.steps))
                shown = [f"{k} = {v!r}" for k, v in run.settings.items() if nearest.get(k) != v]
                self.notices.append(
                    f"{run.learner} goes on with the settings it was started with: "
                    + ", ".join(shown)
                )
                return


def _as_started(runs: list[Run], learner: Learner, cells: list[Entry]) -> list[Run]:
    """A learner's runs on one scenario. ``cells`` has an entry for each scenario and budget."""
    run, seeds = runs[0], list(dict.fromkeys(run.seed for run in runs))
    here = {cell["settings"]["steps"]: cell for cell in cells if cell["scenario"] == run.scenario}
    if here and learner.budgets and here.keys().isdisjoint(learner.budgets):
        steps, cell = next(iter(here.items()))
        raise ConflictError(
            f"{label_of(cell)} has steps = {steps}, not {run.steps}; to add a budget, list both"
        )
    plain = replace(learner, changes={})
    budgets = learner.budgets or tuple(here) or _chosen_budgets(plain, cells)
    departures = _departures(plain, cells)
    joined = []
    for steps in budgets or [run.steps]:
        nearest = min(cells, key=lambda cell: abs(cell["settings"]["steps"] - steps))["settings"]
        inherited = {name: nearest[name] for name in departures}
        changes = _changes(here[steps]["settings"]) if steps in here else inherited
        started = replace(learner, changes={**changes, **learner.changes}, budgets=(steps,))
        joined += runs_of(run.scenario, run.problem, seeds, run.learner, started, run.suite)
    return [replace(run, several_budgets=len({*here, *budgets}) > 1) for run in joined]


def _departures(plain: Learner, cells: list[Entry]) -> set[str]:
    """The settings in which the stored learner differs, anywhere, from today's defaults."""
    found: set[str] = set()
    for cell in cells:
        defaults = plain.settings(problem_of(cell), cell["settings"]["steps"])
        found |= {k for k, v in cell["settings"].items() if k not in defaults or defaults[k] != v}
    return found


def _chosen_budgets(plain: Learner, cells: list[Entry]) -> tuple[int, ...]:
    """The learner's budgets on its first scenario, unless that is just its default there."""
    first = cells[0]
    budgets = tuple(c["settings"]["steps"] for c in cells if c["scenario"] == first["scenario"])
    return () if budgets == (plain.settings(problem_of(first))["steps"],) else budgets


def _completed(entry: Entry) -> dict[str, Any]:
    if entry["source"]:
        return entry["settings"]
    stored = (entry["algorithm"], entry["preset"], entry["settings"], problem_of(entry))
    return catalogue.complete(*stored)


def _changes(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name != "steps"}


def _all_among(runs: list[Run], entries: list[Entry]) -> bool:
    any_budget = not (runs[0].asked and runs[0].asked.budgets)
    keys = {(name, any_budget or steps, seed) for name, _, steps, seed in map(key_of, entries)}
    return all((run.scenario, any_budget or run.steps, run.seed) in keys for run in runs)


def _check_problems(stored: Sequence[Entry], asked: Sequence[Run]) -> None:
    by_scenario = {entry["scenario"]: entry for entry in reversed(stored)}
    for run, *_ in _grouped(asked, lambda run: run.scenario):
        now = run.describe()
        if stored and stored[0]["suite"] != now["suite"]:
            raise ConflictError(f"it has {_suite(stored[0])}, not {_suite(now)}")
        if entry := by_scenario.get(run.scenario):
            _check_same(entry, "env", entry["env"], now["env"])
            for name, value in problem_of(entry).arguments().items():
                _check_same(entry, name, value, now["environment"][name])


def _suite(entry: Entry) -> str:
    if not entry["suite"]:
        return "runs outside any suite"
    return "version {version} of the {name} suite".format(**entry["suite"])


def _check_same(entry: Entry, name: str, stored: Any, asked: Any) -> None:
    if stored != asked:
        raise ConflictError(f"{label_of(entry)} has {name} = {stored!r}, not {asked!r}")


def _grouped(items: Iterable[_Item], key: Callable[[_Item], Any]) -> list[list[_Item]]:
    groups: dict[Any, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())
