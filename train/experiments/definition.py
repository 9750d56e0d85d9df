"""From an experiment file, or the same keys given as flags, to a list of runs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from collab_env.checks import one_of, whole_number
from collab_env.model.problem import ARGUMENTS, Problem, make_problem
from collab_env.model.scenarios import SCENARIOS
from collab_env.train.experiments import lenient_toml
from collab_env.train.experiments.lenient_toml import number, table, word
from collab_env.train.experiments.plan import MAX_RUNS, MAX_SEED, Learner, Run, plan_runs
from collab_env.train.learners.settings import ALGORITHMS

FILE_FORMAT = 1
DEFAULT_SEEDS = 3
_SHARED = ("preset", "steps")  # at the top of a file, these apply to every learner
_KEYS = ("format", "scenarios", "learners", "seeds", "seed", *_SHARED, "scenario", "learner")


def read_experiment(path: Path, flags: Mapping[str, Any]) -> list[Run]:
    """The runs of an experiment file, with ``flags`` as for :func:`define_experiment`."""
    content = lenient_toml.load(path, (*_KEYS, *ARGUMENTS))
    with _within(str(path)):
        if not content:
            raise ValueError("the file holds no settings")
        return define_experiment(table("the file", content), flags)


def define_experiment(content: Mapping[str, Any], flags: Mapping[str, Any]) -> list[Run]:
    """The runs of an experiment given as the top-level table of its file.

    ``flags`` holds top-level keys and environment arguments, and wins over the file everywhere.
    """
    version = number("format", content.get("format", FILE_FORMAT))
    if version != FILE_FORMAT:
        raise ValueError(f"format is {version!r}, but this collab-env reads format {FILE_FORMAT}")
    for key in content:
        one_of("key", key, _KEYS)
    top, changes = {**content, **flags}, _only(flags, ARGUMENTS)
    scenarios = {}
    for name, keys in _choose(top, "scenario", list(SCENARIOS), ["default"]).items():
        with _within(f"scenario {name!r}"):
            problem = _problem(name, keys)
        changed = make_problem(**problem.arguments() | changes)
        label = name if changed == problem else f"{name} (modified)"
        scenarios[label] = changed, _seeds({**content, **keys, **flags})
    learners = {}
    for name, keys in _choose(top, "learner", ALGORITHMS, ALGORITHMS).items():
        with _within(f"learner {name!r}"):
            keys = _only(content, _SHARED) | keys | _only(flags, _SHARED) | flags.get("set", {})
            learners[name] = _learner(name, keys)
    return plan_runs(scenarios, learners)


def _only(keys: Mapping[str, Any], wanted: Sequence[str]) -> dict[str, Any]:
    return {key: keys[key] for key in wanted if key in keys}


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def _choose(
    content: Mapping[str, Any], kind: str, built_in: Sequence[str], default: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """The names to run, each with its table: those listed, or else those that have a table."""
    given = content.get(kind, {})
    if not isinstance(given, dict):
        raise ValueError(f"{kind} must hold tables like [{kind}.name]; the list is called {kind}s")

    def canonical(name: Any) -> str:
        return word(name) if word(name) in built_in else str(name).strip()

    tables = {canonical(name): table(f"{kind}.{name}", keys) for name, keys in given.items()}
    if len(tables) < len(given):
        raise ValueError(f"two {kind} tables have the same name")
    listed = content.get(f"{kind}s", list(tables) or default)
    if isinstance(listed, dict):
        raise ValueError(f"{kind}s must be a list of names; a table is written [{kind}.name]")
    known = {word(name): name for name in (*built_in, *tables)}
    names: list[str] = []
    for entry in listed if isinstance(listed, list | tuple) else [listed]:
        if canonical(entry) in tables:
            names.append(canonical(entry))
        elif word(entry) == "all":
            names += known.values()
        else:
            names.append(one_of(kind, known.get(word(entry), entry), list(known.values())))
    return {name: tables.get(name, {}) for name in names}


def _problem(name: str, keys: dict[str, Any]) -> Problem:
    arguments = {}
    for key, value in keys.items():
        if one_of("key", key, ("base", *ARGUMENTS, "seeds", "seed")) in ARGUMENTS:
            arguments[key] = word(value) if key == "clock" else number(key, value)
    if "base" not in keys and name not in SCENARIOS:
        missing = [key for key in ARGUMENTS if key not in (*arguments, "start", "clock")]
        if missing:
            raise ValueError(f"give {', '.join(missing)}, or a built-in scenario as base")
    return make_problem(
        word(keys.get("base", name if name in SCENARIOS else "default")), **arguments
    )


def _seeds(keys: Mapping[str, Any]) -> Sequence[int]:
    seeds = number("seeds", keys.get("seeds", DEFAULT_SEEDS))
    if isinstance(seeds, list):
        chosen = [whole_number("seed", number("seeds", seed), 0, MAX_SEED) for seed in seeds]
        if len(set(chosen)) < len(chosen) or not chosen:
            raise ValueError(f"seeds must list one or more different seeds, got {seeds}")
        return chosen
    first = whole_number("seed", number("seed", keys.get("seed", 0)), 0, MAX_SEED)
    return range(first, first + whole_number("seeds", seeds, 1, MAX_RUNS))


def _learner(name: str, keys: dict[str, Any]) -> Learner:
    if "algorithm" not in keys and name not in ALGORITHMS:
        raise ValueError(f"give its algorithm, one of {', '.join(ALGORITHMS)}")
    algorithm, preset = word(keys.pop("algorithm", name)), word(keys.pop("preset", "tuned"))
    learner = Learner(algorithm, preset, {key: number(key, each) for key, each in keys.items()})
    learner.settings(make_problem())  # names and ranges do not depend on the problem
    return learner
