"""``file.py:function``, ``package.module:function`` or a live object, as a learner."""

import functools
import hashlib
import importlib
import pickle
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle

from collab_env.checks import suggestion
from collab_env.train.experiments.own import modules
from collab_env.train.experiments.own.fingerprint import Fingerprint

FORMS = "file.py:function or package.module:function"
_FILE_MODULE = "own_learner"  # as a script is __main__, whatever its file is called


@dataclass(frozen=True)
class OwnLearner:
    """A user's code as plain data. Two are equal if their ``source`` hashes are."""

    source: str
    target: tuple[str, str] | bytes = field(compare=False, repr=False)  # names, or a pickle
    carried: dict[str, modules.Source] = field(compare=False, repr=False)
    roots: tuple[str, ...] = field(compare=False, repr=False)

    def load(self) -> Callable[[Any], Any]:
        """Run the user's code, and return the function that takes a trial."""
        modules.install(self.carried, self.roots)
        if isinstance(self.target, bytes):
            found = pickle.loads(self.target)
        else:
            module, name = self.target
            found = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        if _is_algorithm(found):
            return functools.partial(_learn_with, found)
        if not callable(found):
            raise TypeError(f"a learner is a function that takes a trial, but this is {found!r}")
        return found


def _is_algorithm(found: Any) -> bool:
    library = sys.modules.get("stable_baselines3.common.base_class")
    kind = found.func if isinstance(found, functools.partial) else found
    return bool(library and isinstance(kind, type) and issubclass(kind, library.BaseAlgorithm))


def _learn_with(algorithm: Callable[..., Any], trial: Any) -> None:
    given = {"policy": "MlpPolicy", "env": trial.make_env(), "seed": trial.seed}
    model = algorithm(**given | getattr(algorithm, "keywords", {}) | dict(trial.settings))
    trial.watch(model)
    model.learn(trial.steps)


def from_text(text: str, folders: Sequence[Path]) -> OwnLearner:
    """The learner that ``text`` names. Its file or module is looked for in each folder in turn."""
    place, _, name = (part.strip() for part in text.rpartition(":"))
    if not place or not all(map(str.isidentifier, name.split("."))):
        raise ValueError(f"a learner of your own is written {FORMS}, got {text!r}")
    if place.lower().endswith(".py") or not all(map(str.isidentifier, place.split("."))):
        paths = [folder / Path(place).expanduser() for folder in folders]
        path = next((each for each in paths if each.is_file()), None)
        if path is None:
            raise ValueError(f"there is no file {place}")
        if path.suffix.lower() == ".ipynb":
            raise ValueError("pass a notebook's function to collab_env.train.compare, from there")
        module, roots, source = _FILE_MODULE, [path.resolve().parent], modules.read_source(path)
        carried = modules.gather(modules.imports(source.code), roots) | {module: source}
    else:
        module, roots = place, [folder.absolute() for folder in folders]
        if (path := modules.find(module, roots)) is None:
            raise ValueError(f"there is no module {module}; install it, or write file.py:{name}")
        source, carried = modules.read_source(path), modules.gather([module], roots)
    _check_mentioned(name.partition(".")[0], place, source.code.decode(errors="replace"))
    identity = name if module in carried else f"{module}:{name} {modules.installed_digest(module)}"
    return _packed(identity, (module, name), carried, roots)


def from_object(learner: Any) -> OwnLearner:
    """A live function or class, such as one defined in a notebook."""
    try:
        target, fingerprint = cloudpickle.dumps(learner), Fingerprint(learner)
    except Exception as error:
        raise ValueError(
            f"it cannot be sent to a worker process ({error}); "
            "make what it uses inside the function, or put it in a file"
        ) from None
    installed = modules.installed_digest(getattr(learner, "__module__", None) or "__main__")
    carried = modules.gather(fingerprint.modules, ())
    return _packed(fingerprint.digest + installed, target, carried, ())


def _check_mentioned(name: str, place: str, code: str) -> None:
    """Catch a misspelt name before any run starts, where the text alone shows it."""
    words = set(re.findall(r"\w+", code))
    if name not in words and "__getattr__" not in words and not re.search(r"import\s*\*", code):
        by_lower_case = {word.lower(): word for word in sorted(words)}
        near = re.search("'(.*)'", suggestion(name, by_lower_case))
        hint = f" (did you mean {by_lower_case[near[1]]!r}?)" if near else ""
        raise ValueError(f"{place} has nothing named {name!r}{hint}")


def _packed(
    identity: str, target: Any, carried: dict[str, modules.Source], roots: Sequence[Path]
) -> OwnLearner:
    content = (identity, [(name, carried[name].code) for name in sorted(carried)])
    source = hashlib.sha256(repr(content).encode()).hexdigest()
    return OwnLearner(source, target, carried, tuple(map(str, roots)))
