"""What the text of a user's modules says about their values, without running any of it.

Names are matched by spelling alone: ``rate = 1``, ``CONFIG.rate = 1``, ``{"rate": 1}`` and
``Config(rate=1)`` all assign to ``rate``.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from collab_env.train.experiments.own.modules import parse
from collab_env.train.experiments.own.values import Place, Value, value_of

_CHANCE = {"time", "datetime", "date", "uuid", "random", "secrets", "tempfile", "getpid", "urandom"}
_CHANCE |= {"rand", "randn", "randint", "randperm", "normal", "uniform"}
_MACHINE = {"__file__", "cuda", "cpu_count", "cwd", "getcwd", "home", "platform", "socket"}
_TABLES = {"dict", "Namespace", "SimpleNamespace"}
_MUTATORS = {"add", "append", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"}


class Assignments:
    """The assignments in some source files.

    Attributes:
        words: Every word in the files.
        by_chance: The names that seem to come from the clock or a random draw. It is a guess.
        by_machine: The names that seem to depend on where the files are run. It is a guess too.
    """

    def __init__(self, codes: Iterable[bytes]) -> None:
        self.words: set[str] = set()
        self._at_import: dict[str, list[Any]] = defaultdict(list)  # the code of each name's values
        self._in_functions: dict[str, set[str]] = defaultdict(set)  # what holds each name
        self._passed: set[str] = set()  # to a call, which may change a list or a dict in place
        for code in codes:
            self.words.update(re.findall(r"\w+", code.decode(errors="replace")))
            self._read(parse(code))
        self._uses = {name: set(_words(nodes)) for name, nodes in self._at_import.items()}
        self.by_chance, self.by_machine = map(self._depending_on, (_CHANCE, _MACHINE))
        if self._uses.get("", set()) & {"*", "exec", "globals"}:
            self._at_import.clear()  # these may assign any name

    def literal(self, place: Place) -> Value | None:
        """The value that the files spell out for a place, if they can give it no other."""
        try:
            (node,) = self._at_import.get(place[-1], ())
            value = ast.literal_eval(node)
        except (ValueError, TypeError):
            return None
        mutable = place[1:] if isinstance(value, list | dict | set) else place[1:-1]
        is_fixed = not (self.is_state(place) or self._passed.intersection(mutable))
        return value_of(value) if is_fixed and all(map(self._lists_members, place[1:-1])) else None

    def _lists_members(self, name: str) -> bool:
        """Whether a name is a class, or a dict or an object whose members are all given by name."""
        match self._at_import.get(name):
            case [ast.Call(kind, [], keywords)] if all(each.arg for each in keywords):
                kinds = [type(node) for node in self._at_import.get(_name(kind), ())]
                return _name(kind) in _TABLES or kinds == [ast.ClassDef]
            case [ast.Dict(keys)]:
                return all(keys)
            case [ast.ClassDef()]:
                return True
        return False

    def is_state(self, place: Place) -> bool:
        """Whether the files' own functions write to a place, as to a cache or a counter."""
        return place[1] in self._in_functions or any(
            self._in_functions.get(name, set()) & {holder, "self", "cls"}
            for holder, name in pairwise(place[1:])
        )

    def _read(self, node: ast.AST) -> None:
        """An import may run the top of a file, the body of a class, and any ``__init__``."""
        for name, value in _assigned_by(node):
            if not name or _name(value) != name or isinstance(value, ast.Constant):
                self._at_import[name].append(value)  # ``self.rate = rate`` would add nothing
        if isinstance(node, ast.Call):
            self._passed.update(map(_name, [*node.args, *(each.value for each in node.keywords)]))
        if isinstance(node, ast.FunctionDef) and not node.name.endswith("init__"):
            for holder, name in (pair for each in ast.walk(node) for pair in _written_by(each)):
                self._in_functions[name].add(holder)
        else:
            for child in ast.iter_child_nodes(node):
                self._read(child)

    def _depending_on(self, words: set[str]) -> set[str]:
        """The names whose values are worked out from any of these words, directly or not."""
        found: set[str] = set()
        while more := {name for name, used in self._uses.items() if used & (words | found)} - found:
            found |= more
        return found


def _assigned_by(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    """Each name that a node assigns, with the code that gives its value. An unknown one is ""."""
    match node:
        case ast.Assign([target], value) | ast.AnnAssign(target, _, value) if _name(target):
            yield from [(_name(target), value)] if value else []
        case ast.Assign() | ast.AugAssign() | ast.For() | ast.NamedExpr() | ast.withitem():
            yield from ((_name(each), node) for each in ast.walk(node) if _is_target(each))
        case ast.Dict(keys, values):
            yield from zip(map(_name, keys), values, strict=True)
        case ast.keyword(str(name), value):
            yield name, value
        case ast.Call(function):
            yield from [(name, node) for _, name in _written_by(node)] or [("", function)]
        case ast.FunctionDef(name) | ast.ClassDef(name):
            yield name, node
        case ast.ImportFrom(module, aliases) if module in _CHANCE or aliases[0].name == "*":
            yield from ((each.asname or each.name.strip("*"), node) for each in aliases)


def _written_by(node: ast.AST) -> Iterator[tuple[str, str]]:
    """Each name that a node may change outside its own function, after the name of its holder."""
    match node:
        case ast.Global(names):
            yield from (("", name) for name in names)
        case ast.Attribute(holder) | ast.Subscript(holder) if _is_target(node):
            yield _name(holder), _name(node)
        case ast.Call(ast.Attribute(changed, method)) if method in _MUTATORS:
            yield _name(getattr(changed, "value", None)), _name(changed)


def _is_target(node: ast.AST) -> bool:
    return isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)


def _name(node: ast.AST | None) -> str:
    """``a``, in each of ``a``, ``"a"``, ``b.a``, ``b["a"]`` and ``a[i]``. Otherwise it is empty."""
    match node:
        case ast.Name(name) | ast.Attribute(_, name) | ast.Constant(str(name)):
            return name
        case ast.Subscript(holder, key):
            return _name(key if isinstance(getattr(key, "value", None), str) else holder)
    return ""


def _words(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for each in (each for node in nodes for each in ast.walk(node)):
        match each:
            case ast.Name(word) | ast.Attribute(_, word) | ast.alias(word):
                yield word
            case ast.ImportFrom(str(word)):
                yield word
