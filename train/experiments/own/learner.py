"""``file.py:function``, ``package.module:function`` or a live object, as a learner."""

import functools
import hashlib
import importlib
import pickle
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cloudpickle

from collab_env.checks import suggestion
from collab_env.train.experiments.own import modules
from collab_env.train.experiments.own.bundle import Bundle
from collab_env.train.experiments.own.changes import Changes
from collab_env.train.experiments.own.fingerprint import Fingerprint
from collab_env.train.experiments.own.modules import FILE_MODULE
from collab_env.train.experiments.own.values import digest_of

FORMS = "file.py:function or package.module:function"
_WITHOUT_TORCH = {"collab_env", "gymnasium", "numba", "numpy", "scipy", *sys.stdlib_module_names}
_WITHOUT_TORCH -= {"importlib"}
_TORCH = ("torch", "torch._dynamo")  # torch would import the second with its first optimiser
_ON_TORCH = ("stable_baselines3", "sb3_contrib")


@dataclass(frozen=True)
class OwnLearner:
    """A user's code as plain data. Two are equal if their ``source`` hashes are.

    ``source`` is ``code_hash``, unless the caller has changed a literal in one of its modules.
    """

    source: str
    target: tuple[str, str] | bytes = field(compare=False, repr=False)  # a name, or a pickle
    bundle: Bundle = field(compare=False, repr=False)
    libraries: frozenset[str] = field(compare=False, repr=False)  # those that it imports
    changes: Changes = field(compare=False, repr=False)
    code_hash: str = field(compare=False, repr=False)
    values: dict[str, str] = field(compare=False, repr=False)  # digests of those not spelt out

    def describe(self) -> dict[str, Any]:
        """The keys of a run's record that identify this learner."""
        is_recorded = self.values or self.changes.imported
        return {"source": self.source} | ({"module_values": self.values} if is_recorded else {})

    def needs(self) -> tuple[str, ...]:
        """The slow libraries to import once, before the learner's runs are forked.

        torch is among them if the learner may use it, because it must be imported to be seeded.
        """
        if not (self.libraries - _WITHOUT_TORCH and find_spec("torch")):
            return ()
        if any(name in self.bundle.sources for name in _ON_TORCH):  # the user's own copy
            return _TORCH
        return (*_TORCH, *(name for name in _ON_TORCH if name in self.libraries))

    def may_prompt(self) -> bool:
        """Whether its code seems to start a debugger."""
        codes = [each.code for each in self.bundle.sources.values()]
        codes += [self.target] if isinstance(self.target, bytes) else []
        return any(b"breakpoint" in code or b"set_trace" in code for code in codes)

    def pickle_by_value(self) -> None:
        """Have a saved model hold the user's classes themselves, so that it opens anywhere."""
        for name in self.bundle.sources.keys() & sys.modules.keys():
            cloudpickle.register_pickle_by_value(sys.modules[name])

    def load(self) -> Callable[[Any], Any]:
        """Return the function that takes a trial, once the bundle is installed."""
        if isinstance(self.target, bytes):
            found = pickle.loads(self.target)
        else:
            module, name = self.target
            found = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        self.pickle_by_value()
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
        _check_mentioned(name, place, path)
        return _from_file(path.resolve(), name)
    roots = [folder.absolute() for folder in folders]
    if (path := modules.find(place, roots)) is None:
        raise ValueError(f"there is no module {place}; install it, or write file.py:{name}")
    _check_mentioned(name, place, path)
    sources = modules.gather([place], roots)
    identity = name if place in sources else f"{place}:{name} {modules.installed_digest(place)}"
    return _packed(hash_with_sources(identity, sources), (place, name), sources, roots, [place])


def _from_file(path: Path, name: str) -> OwnLearner:
    source = modules.read_source(path)
    module, root = modules.real_name(path, source.code)
    roots = list(dict.fromkeys([path.parent, root]))
    # Hash the file as a script, with what a script would import, so that its name does not count.
    hashed = modules.gather(modules.imports(source.code), roots[:1]) | {FILE_MODULE: source}
    if module is None:
        return _packed(hash_with_sources(name, hashed), (FILE_MODULE, name), hashed, roots)
    package = module if source.is_package else module.rpartition(".")[0]
    imported = modules.imports(source.code, package)
    sources = modules.gather([module, *imported], roots)
    known = {each.path for each in hashed.values()}
    for other, each in modules.gather(imported, roots).items():
        encloses = module.startswith(f"{other}.") and other not in imported
        if each.path not in known and not encloses:
            hashed[other] = each
    return _packed(hash_with_sources(name, hashed), (module, name), sources, roots, [module])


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
    sources = modules.gather(fingerprint.modules, ())
    source = hash_with_sources(fingerprint.digest + installed, sources)
    read = {name: each for name, each in fingerprint.variables.items() if not callable(each)}
    return _packed(source, target, sources, (), fingerprint.modules, read.items())


def _check_mentioned(name: str, place: str, path: Path) -> None:
    """Refuse a misspelt function name before any run starts, if the file never mentions it."""
    name, code = name.partition(".")[0], path.read_bytes().decode(errors="replace")
    words = set(re.findall(r"\w+", code))
    if name not in words and "__getattr__" not in words and not re.search(r"import\s*\*", code):
        by_lower_case = {word.lower(): word for word in sorted(words)}
        near = re.search("'(.*)'", suggestion(name, by_lower_case))
        hint = f" (did you mean {by_lower_case[near[1]]!r}?)" if near else ""
        raise ValueError(f"{place} has nothing named {name!r}{hint}")


def hash_with_sources(identity: str, sources: Mapping[str, modules.Source]) -> str:
    """A hash of some text together with the code of some modules."""
    return hash_of((identity, [(name, sources[name].code) for name in sorted(sources)]))


def hash_of(content: object) -> str:
    """A hash of plain data."""
    return hashlib.sha256(repr(content).encode()).hexdigest()


def _packed(
    code_hash: str,
    target: Any,
    sources: dict[str, modules.Source],
    roots: Sequence[Path],
    named: Iterable[str] = (),
    variables: Iterable[tuple[str, Any]] = (),
) -> OwnLearner:
    changes = Changes(sources)
    further = modules.gather(changes.refers_to - sources.keys(), roots)
    source = code_hash
    if changes.changed:
        source = hash_with_sources(code_hash + hash_of(sorted(changes.changed.items())), further)
    sources, named = sources | further, [*named, *changes.refers_to]
    imported = [name for each in sources.values() for name in modules.imports(each.code, "own")]
    tops = {name.partition(".")[0] for name in (*named, *imported)}
    libraries = frozenset(tops - sources.keys() - {"own"})
    values = {name: digest_of(each) for name, each in variables}
    values |= {".".join(at): digest for at, digest in changes.computed.items() if digest}
    bundle = Bundle.of(sources, roots)
    return OwnLearner(source, target, bundle, libraries, changes, code_hash, values)
