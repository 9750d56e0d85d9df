"""Resuming or adding to a results folder: fitting the runs asked for to those that it lists.

In one folder, a name always means the same problem or learner. So a learner goes on with the
settings that it was started with, whatever today's defaults are, and asking for others is refused.
If it can no longer be run as it was, as after an edit, its results stay and new runs are renamed.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import collab_env
from collab_env.train.experiments.own.learner import OwnLearner, hash_of
from collab_env.train.experiments.own.matching import best_match, differing
from collab_env.train.experiments.own.values import named
from collab_env.train.experiments.plan import MAX_NAME, Learner, Run, runs_of
from collab_env.train.experiments.records import problem_of
from collab_env.train.learners import catalogue

Entry = dict[str, Any]
_Item = TypeVar("_Item")

MARK_LENGTH = 7  # of the hash in ``NAME (hash)``


class ConflictError(ValueError):
    """What is asked for contradicts what the folder holds."""


def key_of(entry: Entry) -> tuple[str, str, int, int]:
    """The scenario, learner, budget and seed, which identify a run in its folder."""
    return entry["scenario"], entry["learner"], entry["settings"]["steps"], entry["seed"]


def label_of(entry: Entry) -> str:
    """A stored run's name in messages."""
    return f"{entry['scenario']}, {entry['learner']}, seed {entry['seed']}"


class ResumePlan:
    """What to do in a folder that may already list some runs.

    Attributes:
        runs: The runs to carry out, under the names and settings that they have in the folder.
        kept: The stored entries that stay.
        notices: What to tell the user about any renaming or starting over.
    """

    def __init__(
        self, stored: Sequence[Entry], asked: Sequence[Run], has_results: Callable[[Entry], bool]
    ) -> None:
        self.kept, self._has_results = list(stored), has_results
        self.notices: list[str] = []
        _check_problems(stored, asked)
        by_learner = _grouped(asked, lambda run: run.learner)
        self.runs = [run for runs in by_learner for run in self._join(runs)]
        order = {name: n for n, name in enumerate(dict.fromkeys(run.scenario for run in asked))}
        self.runs.sort(key=lambda run: order[run.scenario])

    def _join(self, runs: list[Run]) -> list[Run]:
        """One learner's runs, with the name and settings that the folder has for that learner."""
        run, asked = runs[0], runs[0].asked
        theirs = [entry for entry in self.kept if entry["learner"] == run.learner]
        if not theirs or asked is None:
            return runs
        first, finished = theirs[0], list(filter(self._has_results, theirs))
        if run.own and first["source"]:
            versions = self._versions_of(run.learner)
            match, doubts = best_match(run.own, versions)
            if match is not first:
                return self._succeed(runs, finished, *_why_and_mark(run.own, match, versions))
            if not finished and (doubts or _changes(first["settings"]) != asked.changes):
                return self._succeed(runs, [], "has other settings", "")
            if doubts:
                self.notices.append(
                    f"{named(doubts)} may not be as in the stored runs of {run.learner}, which are "
                    "kept; if you changed it, give the learner another name or another --out"
                )
            asked = replace(asked, own=replace(run.own, source=first["source"]))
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
        joined = list(_as_started(runs, learner, cells))
        done = set(map(key_of, finished))
        for run in (run for run in joined if _key(run) not in done):
            today = asked.settings(run.problem, run.steps if asked.budgets else None)
            if shown := [f"{k} = {v!r}" for k, v in run.settings.items() if today.get(k) != v]:
                started = f"goes on with the settings it was started with: {', '.join(shown)}"
                self.notices.append(f"{run.learner} {started}")
                break
        return joined

    def _versions_of(self, name: str) -> list[Entry]:
        """The first entry under this name, and under each name that has succeeded it."""
        firsts = (same[0] for same in _grouped(self.kept, lambda entry: entry["learner"]))
        return [e for e in firsts if e["learner"] in (name, _successor(name, _mark_of(e)))]

    def _succeed(self, runs: list[Run], finished: list[Entry], why: str, mark: str) -> list[Run]:
        """Start a learner over. If it has finished runs, they keep its name and it gets another."""
        name = runs[0].learner
        self.kept = [each for each in self.kept if each["learner"] != name or each in finished]
        if not finished:
            self.notices.append(f"{name} {why}; its runs start over")
            return runs
        successor = _successor(name, mark)
        self.notices.append(f"{name} {why}; its finished runs stay, and new ones are {successor}")
        return self._join([replace(run, learner=successor) for run in runs])


def _successor(name: str, mark: str) -> str:
    return f"{name[: MAX_NAME - len(mark) - 3]} ({mark})"


def _mark_of(entry: Mapping[str, Any]) -> str:
    return entry["learner"][-MARK_LENGTH - 1 : -1]


def _why_and_mark(
    own: OwnLearner, match: Mapping[str, Any] | None, versions: list[Entry]
) -> tuple[str, str]:
    """Why a user's learner cannot keep its name, and the hash that goes after it."""
    is_taken = any(entry["source"] == own.source for entry in versions)
    mark = (hash_of(own.describe()) if is_taken else own.source)[:MARK_LENGTH]
    names = differing(own, versions[0])
    has_values = names or own.changes.changed or own.changes.reassigned
    why = "has other values or code" if has_values else "has been edited"
    why += f" (it differs in {named(names)})" if names else ""
    return why, _mark_of(match) if match else mark


def _as_started(runs: list[Run], learner: Learner, cells: list[Entry]) -> Iterator[Run]:
    """A learner's runs, with the settings that it was started with.

    ``cells`` has one stored entry for each pair of a scenario and a budget. A new pair gets today's
    defaults, except for the settings in which the stored ones differ from those.
    """
    plain, departures = replace(learner, changes={}), set[str]()
    stored: dict[str, dict[int, Entry]] = {}
    for cell in cells:
        settings = cell["settings"]
        stored.setdefault(cell["scenario"], {})[settings["steps"]] = cell
        today = plain.settings(problem_of(cell), settings["steps"])
        departures |= {k for k, v in settings.items() if k not in today or today[k] != v}
    chosen = tuple(stored[cells[0]["scenario"]])  # the budgets of a new scenario
    if chosen == (plain.settings(problem_of(cells[0]))["steps"],):
        chosen = ()  # the stored budget was the default, so a new scenario gets its own default
    for some in _grouped(runs, lambda run: run.scenario):
        run, seeds = some[0], list(dict.fromkeys(run.seed for run in some))
        here = stored.get(run.scenario, {})
        if here and learner.budgets and not run.suite and here.keys().isdisjoint(learner.budgets):
            steps, cell = next(iter(here.items()))
            raise ConflictError(
                f"{label_of(cell)} has steps = {steps}, not {run.steps}; to add a budget, list both"
            )
        budgets = learner.budgets or tuple(here) or chosen
        for steps in budgets or [run.steps]:
            if steps in here:
                changes = _changes(here[steps]["settings"])
            else:
                nearest = min(cells, key=lambda cell: abs(cell["settings"]["steps"] - steps))
                changes = {name: nearest["settings"][name] for name in departures}
            started = replace(learner, changes={**changes, **learner.changes}, budgets=(steps,))
            for each in runs_of(run.scenario, run.problem, seeds, run.learner, started, run.suite):
                yield replace(each, several_budgets=len({*here, *budgets}) > 1)


def _key(run: Run) -> tuple[str, str, int, int]:
    return run.scenario, run.learner, run.steps, run.seed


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
    suite = asked[0].suite and asked[0].suite.describe()
    if stored and stored[0]["suite"] != suite:
        raise ConflictError(f"it has {_in_words(stored[0]['suite'])}, not {_in_words(suite)}")
    problems = {run.scenario: run.problem for run in asked}
    for entry in stored:
        if (now := problems.pop(entry["scenario"], None)) and (then := problem_of(entry)) != now:
            _check_same(entry, "env", then.name, now.name)
            for name, value in then.arguments().items():
                _check_same(entry, name, value, asked_for := now.arguments()[name])
                if isinstance(value, dict):  # a table, whose columns keep their order
                    _check_same(entry, f"{name} columns", list(value), list(asked_for))


def _in_words(suite: Any) -> str:
    if not suite:
        return "runs outside any suite"
    draw = f"draw {suite['draw']} of " if "draw" in suite else ""
    return f"{draw}version {suite['version']} of the {suite['name']} suite"


def _check_same(entry: Entry, name: str, stored: Any, asked: Any) -> None:
    if stored != asked:
        values = f"{name} = {stored!r}, not {asked!r}"
        raise ConflictError(
            f"{label_of(entry)} has {values if len(values) < 300 else f'another {name}'}"
        )


def _grouped(items: Iterable[_Item], key: Callable[[_Item], Any]) -> list[list[_Item]]:
    groups: dict[Any, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())
