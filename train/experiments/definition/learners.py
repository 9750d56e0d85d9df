"""The learners of an experiment. A built-in one's settings are checked; a user's are free."""

import ast
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from collab_env.checks import one_of, word
from collab_env.files.number_lists import parse_numbers
from collab_env.files.text_input import parse_number
from collab_env.model.problem import Problem
from collab_env.train.experiments import own
from collab_env.train.experiments.definition.lenient_toml import number, table
from collab_env.train.experiments.definition.tables import choose, only, within
from collab_env.train.experiments.own.learner import FORMS
from collab_env.train.experiments.plan import Learner
from collab_env.train.learners import catalogue
from collab_env.train.learners.settings import check_steps

DEFAULT_LEARNERS = ("ppo", "dqn")
SHARED = ("preset", "steps")  # at the top of a file, these apply to every learner
_LONGEST_PATH = 48  # in a learner's name; past it, the folders are left out


class Typed(str):
    """A value typed after ``--set``. Unlike a file's text, it may stand for a number or a list."""


def read_learners(
    content: Mapping[str, Any], flags: Mapping[str, Any], problem: Problem, home: Path
) -> dict[str, Learner]:
    """Each learner by name. Its settings are tried on ``problem``, so that a bad one fails now."""
    top, learners = {**content, **flags}, {}
    chosen = choose(top, "learner", catalogue.NAMES, DEFAULT_LEARNERS, _names_code)
    for name, keys in chosen.items():
        folders = [Path(), home] if "learners" in flags and not keys else [home, Path()]
        with within(f"learner {name!r}"):
            learners[name] = _learner(name, keys, content, flags, folders)
            learners[name].settings(problem, next(iter(learners[name].budgets), None))
    names = [name if chosen[name] else _shortened(name) for name in learners]
    unique = len(set(names)) == len(names)
    return dict(zip(names, learners.values(), strict=True)) if unique else learners


def _names_code(text: str) -> bool:
    return ":" in text or text.lower().endswith(".py")


def _shortened(name: str) -> str:
    return PureWindowsPath(name).name if len(name) > _LONGEST_PATH else name  # either slash


def _learner(
    name: str,
    keys: Mapping[str, Any],
    content: Mapping[str, Any],
    flags: Mapping[str, Any],
    folders: Sequence[Path],
) -> Learner:
    keys = {word(k) if word(k) in ("algorithm", "steps") else k: v for k, v in keys.items()}
    if "algorithm" not in keys and name not in catalogue.NAMES and not _names_code(name):
        raise ValueError(f"give its algorithm: one of {', '.join(catalogue.NAMES)}, or {FORMS}")
    algorithm, changes = keys.pop("algorithm", name), flags.get("set", {})
    if callable(algorithm) or (isinstance(algorithm, str) and _names_code(algorithm)):
        keys = only(content, ["steps"]) | keys | only(flags, ["steps"]) | changes
        budgets = read_budgets(keys.pop("steps", None))
        settings = {key: _free_form(key, value) for key, value in keys.items()}
        if callable(algorithm):
            return Learner(name_of(algorithm), None, settings, budgets, own.from_object(algorithm))
        return Learner(
            algorithm.strip(), None, settings, budgets, own.from_text(algorithm, folders)
        )
    keys = only(content, SHARED) | table("the table", keys) | only(flags, SHARED)
    keys |= table("--set", changes)
    algorithm = one_of("learner", word(keys.pop("algorithm", algorithm)), catalogue.NAMES)
    preset, budgets = word(keys.pop("preset", None)), read_budgets(keys.pop("steps", None))
    return Learner(algorithm, preset, {k: _setting(k, v) for k, v in keys.items()}, budgets)


def name_of(learner: Any) -> str:
    """The name of a learner that was passed as a function or a class."""
    learner = getattr(learner, "func", learner)
    return getattr(learner, "__name__", type(learner).__name__)


def read_budgets(steps: Any) -> tuple[int, ...]:
    """The budgets in a number, a list or a text such as ``1e3,1e4``, from the smallest up."""
    if steps is None:
        return ()
    if isinstance(steps, str):
        with within("steps"):
            steps = parse_numbers(steps, whole=True, large=True)
    listed = steps if isinstance(steps, list | tuple) else [steps]
    budgets = {check_steps(number("steps", each)) for each in listed}
    if len(budgets) < len(listed) or not listed:
        raise ValueError(f"steps must list one or more different budgets, got {steps}")
    return tuple(sorted(budgets))


def _setting(key: str, value: Any) -> Any:
    """Read a built-in learner's setting as a number, bool, word or list. The learner checks it."""
    if isinstance(value, list | tuple) or (isinstance(value, Typed) and "[" in value):
        return _free_form(key, value)
    is_word = isinstance(value, str) and word(value)[:1].isalpha()
    return word(value) if is_word and word(value) not in ("true", "false") else number(key, value)


def _free_form(key: str, value: Any) -> Any:
    """Pass a user's setting through JSON, so that a resumed run sees what a new one does."""
    plain = _read_typed(key, value) if isinstance(value, Typed) else value
    try:
        return json.loads(json.dumps(plain, allow_nan=False, default=_from_numpy))
    except (TypeError, OverflowError, ValueError):
        raise ValueError(
            f"{key} must be a finite number, text, true, false, a list or a table, got {value!r}"
        ) from None


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError
    return value.tolist()


def _read_typed(key: str, typed: str) -> Any:
    """Read a ``--set`` value as a number, JSON or a Python literal, or else keep it as text."""
    text = typed.strip()
    if re.fullmatch(r"[+-]?\d+(,\d+)+", text):
        raise ValueError(f"{key}={text} is ambiguous: write a decimal point, or a list in [ ]")
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with suppress(ValueError):
        return float(parse_number(text)) if "." in text else parse_number(text)
    for read in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError):
            return read(text)
    return str(typed)
