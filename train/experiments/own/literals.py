"""What the source of a user's modules says about their values, without running any of it."""

import ast
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from collab_env.train.experiments.own.modules import Source, parse
from collab_env.train.experiments.own.values import Place

_MUTATORS = {"add", "append", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"}
_CHANCE = {"time", "datetime", "uuid", "uuid4", "random", "rand", "randn", "tempfile", "getpid"}
_ASSIGNS_ANY_NAME = re.compile(rb"\b(exec|globals)\(|import\s*\*")


class Literals:
    """Reads some modules' source.

    Attributes:
        values: What every import gives to a place, where the source spells that out.
        state: The names that the modules' own functions write to, such as a cache or a counter.
        by_chance: The variables that seem to come from the clock or a random draw.
    """

    def __init__(self, sources: Mapping[str, Source]) -> None:
        self.values: dict[Place, Any] = {}
        self.state: set[str] = set()
        self.by_chance: set[str] = set()
        self._writes = Counter[str]()  # how often an import may write to each name
        self._passed: set[str] = set()  # to a call, which may change a list or a dict in place
        for name, source in sources.items():
            self._count_writes(tree := parse(source.code))
            if not _ASSIGNS_ANY_NAME.search(source.code):
                self._read((name,), tree)
        self.values = {at: each for at, each in self.values.items() if self._is_final(at, each)}

    def _read(self, place: Place, node: ast.AST | None) -> None:
        match node:
            case ast.Module(body) | ast.ClassDef(body=body):
                for statement in body:
                    self._read((*place, getattr(statement, "name", "")), statement)
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                self._read((*place[:-1], name), value)
            case ast.Dict(keys, values) if all(isinstance(key, ast.Constant) for key in keys):
                for key, value in zip(keys, values, strict=True):
                    self._read((*place, key.value), value)  # type: ignore[union-attr]
            case ast.Call(ast.Name(kind), [], keywords) if all(each.arg for each in keywords):
                defaults = {
                    at[2]: v for at, v in self.values.items() if at[:-1] == (place[0], kind)
                }
                self.values |= {(*place, name): each for name, each in defaults.items()}
                for each in keywords if defaults or kind in ("dict", "SimpleNamespace") else ():
                    self.values.pop((*place, str(each.arg)), None)
                    self._read((*place, str(each.arg)), each.value)
        with suppress(ValueError, TypeError):
            self.values[place] = ast.literal_eval(node)  # type: ignore[arg-type]

    def _count_writes(self, node: ast.AST) -> None:
        if isinstance(node, ast.FunctionDef) and not node.name.endswith("init__"):
            self.state.update(name for each in ast.walk(node) for name in _written_by(each))
            if _names(node) & (_CHANCE | self.by_chance):
                self.by_chance.add(node.name)
            return
        self._writes.update(_written_by(node))
        match node:
            case ast.Assign([ast.Attribute(_, name)], ast.Name(same) | ast.Attribute(_, same)) if (
                name == same
            ):
                return  # ``self.rate = rate`` only passes a value on
            case ast.Name(name, ast.Store()):
                self._writes[name] += 1
            case ast.Call(_, arguments):
                self._passed.update(each.id for each in arguments if isinstance(each, ast.Name))
            case ast.Assign([target]) | ast.AnnAssign(target):
                if _names(node) & (_CHANCE | self.by_chance):
                    self.by_chance |= _names(target) - {"self"}
        for child in ast.iter_child_nodes(node):
            self._count_writes(child)

    def _is_final(self, place: Place, value: Any) -> bool:
        is_mutable = len(place) > 2 or isinstance(value, list | dict | set)
        is_rewritten = any(self._writes[name] > 1 or name in self.state for name in place[1:])
        return not (is_rewritten or (is_mutable and place[1] in self._passed))


def _written_by(node: ast.AST) -> Iterator[str]:
    """The names, other than a function's own variables, whose values a node may change."""
    match node:
        case ast.Global(names):
            yield from names
        case ast.Attribute(ctx=ast.Store()):
            yield from _names(node)
        case ast.Subscript(holder, ctx=ast.Store()):
            yield from _names(holder)
        case ast.Call(ast.Attribute(holder, method)) if method in _MUTATORS:
            yield from _names(holder)


def _names(node: ast.AST) -> set[str]:
    return {getattr(each, "id", getattr(each, "attr", "")) for each in ast.walk(node)} - {""}
