"""The scenarios of an experiment, each with its seeds."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from collab_env.checks import one_of, whole_number, word
from collab_env.model.catalogue import ARGUMENTS, PROBLEMS, implied_env, problem_class
from collab_env.model.population import Population, make_population
from collab_env.model.problem import Problem
from collab_env.train.experiments.definition.lenient_toml import number, table
from collab_env.train.experiments.definition.tables import choose, only, within
from collab_env.train.experiments.plan import MAX_RUNS, MAX_SEED

DEFAULT_SEEDS = 3
_WORDS = ("clock", "test")


def read_scenarios(
    content: Mapping[str, Any], flags: Mapping[str, Any], home: Path
) -> dict[str, tuple[Problem, Sequence[int]]]:
    """Each scenario's problem and seeds, by name. A flag that changes one adds "(modified)"."""
    top, changes = {**content, **flags}, only(flags, ARGUMENTS)
    built_in = problem_class(top.get("env", implied_env(changes))).SCENARIOS
    named = {name for kind in PROBLEMS.values() for name in kind.SCENARIOS if "env" not in top}
    scenarios = {}
    for name, keys in choose(top, "scenario", built_in, ["default"], named.__contains__).items():
        with within(f"scenario {name!r}"):
            keys = table("the table", keys)
            env = {**content, **keys, **flags}.get("env")
            problem = _problem(name, keys, env, changes, home)
        changed = problem.changed(**changes) if changes else problem
        label = name if changed == problem else f"{name} (modified)"
        scenarios[label] = changed, _seeds({**content, **keys, **flags})
    return scenarios


def _problem(
    name: str, keys: Mapping[str, Any], env: Any, changes: Mapping[str, Any], home: Path
) -> Problem:
    """The problem that a ``[scenario.NAME]`` table describes.

    The flags in ``changes`` are not applied here, but may choose the kind of problem, as
    ``arrival_rate`` does.
    """
    arguments = {}
    for key, value in keys.items():
        if one_of("key", key, ("base", "env", *ARGUMENTS, "seeds", "seed")) in ARGUMENTS:
            arguments[key] = _argument(key, value, home)
    given = {**arguments, **changes}
    base = word(keys.get("base", name))
    # A name implies a kind of problem, unless the table has arguments and no base.
    hint = base if "base" in keys or not arguments else "default"
    kind = problem_class(implied_env(given, hint) if env is None else env)
    if "base" not in keys and name not in kind.SCENARIOS:
        # An argument has a default only if all the built-in scenarios give it the same value.
        first, *rest = map(kind.defaults, kind.SCENARIOS)
        varied = [key for key in first if any(other[key] != first[key] for other in rest)]
        if missing := [key for key in varied if key not in given]:
            raise ValueError(f"give {', '.join(missing)}, or a built-in scenario as base")
        base = "default"
    return kind.make(base, **arguments)


def _argument(key: str, value: Any, home: Path) -> Any:
    if key == "population":
        return _population(value, home)
    if isinstance(value, list):
        return [_argument(key, each, home) for each in value]
    if isinstance(value, dict):
        return {name: number(name, each) for name, each in table(key, value).items()}
    return word(value) if key in _WORDS else number(key, value)


def _population(value: Any, home: Path) -> Population:
    """Triage's jobs, from a seed, a path or a table. A table's text is kept exactly as typed."""
    if isinstance(value, str):
        try:
            value = number("seed", value)
        except ValueError:
            value = home / Path(value).expanduser()
    population = make_population(value)
    if expansion := population.describe_expansion():
        print("note:", expansion, file=sys.stderr)
    return population


def _seeds(keys: Mapping[str, Any]) -> Sequence[int]:
    seeds = number("seeds", keys.get("seeds", DEFAULT_SEEDS))
    if isinstance(seeds, list):
        chosen = [whole_number("seed", number("seeds", seed), 0, MAX_SEED) for seed in seeds]
        if len(set(chosen)) < len(chosen) or not chosen:
            raise ValueError(f"seeds must list one or more different seeds, got {seeds}")
        return chosen
    first = whole_number("seed", number("seed", keys.get("seed", 0)), 0, MAX_SEED)
    return range(first, first + whole_number("seeds", seeds, 1, MAX_RUNS))
