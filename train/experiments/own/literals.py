"""What the source of a user's modules says about their values, without running any of it."""

import ast
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from collab_env.train.experiments.own.modules import Source, parse
from collab_env.train.experiments.own.values import Place

_MUTATORS = {*dir(list), *dir(dict), *dir(set)} - {*dir(tuple), *dir(frozenset), *dir(Mapping)}
_CHANCE = {"time", "datetime", "uuid", "uuid4", "random", "rand", "randn", "tempfile", "getpid"}
_ASSIGNS_ANY_NAME = re.compile(rb"\b(exec|globals)\(|import\s*\*")


class Literals:
    """Reads some modules' source. ``held`` names the classes of the objects in their variables.

    Attributes:
        values: What every import gives to a place, where the source spells that out.
        state: The names that the modules' own functions write to, such as a cache or a counter.
        by_chance: The names whose values seem to come from the clock or a random draw.
    """

    def __init__(self, sources: Mapping[str, Source], held: Collection[str]) -> None:
        self.values: dict[Place, Any] = {}
        self.state: set[str] = set()
        self.by_chance: set[str] = set()
        self._writes = Counter[str]()  # how often an import may write to each name
        self._passed: set[str] = set()  # to a call, which may change a list or a dict in place
        self._held, self._borrowed = held, set[Place]()  # by an ``import``
        for name, source in sources.items():
            self._count_writes(name, tree := parse(source.code))
            if not _ASSIGNS_ANY_NAME.search(source.code):
                self._read((name,), tree)
        self.values = {at: each for at, each in self.values.items() if self._is_final(at, each)}

    def may_be_setting(self, name: str) -> bool:
        """Whether a dotted name is neither code nor spelt out, so only a record tells its value."""
        spelt_out = (".".join(map(str, (*at, ""))) for at in (*self.values, *self._borrowed))
        return "__" not in name and not any(each.startswith(f"{name}.") for each in spelt_out)

    def _read(self, place: Place, node: ast.AST | None) -> None:
        match node:
            case ast.Module(body) | ast.ClassDef(body=body):
                for statement in body:
                    self._read((*place, getattr(statement, "name", "")), statement)
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                self._read((*place[:-1], name), value)
            case ast.Assign([ast.Tuple(names)], ast.Tuple(values)) if len(names) == len(values):
                for target, value in zip(names, values, strict=True):
                    self._read(place, ast.Assign([target], value))
            case ast.Dict(keys, values) if all(isinstance(key, ast.Constant) for key in keys):
                for key, value in zip(keys, values, strict=True):
                    self._read((*place, key.value), value)  # type: ignore[union-attr]
            case ast.Call(ast.Name(kind), [], keywords) if all(each.arg for each in keywords):
                home = (place[0], kind)
                defaults = {at[2]: each for at, each in self.values.items() if at[:-1] == home}
                self.values |= {(*place, name): each for name, each in defaults.items()}
                for each in keywords if defaults or kind in ("dict", "SimpleNamespace") else ():
                    self.values.pop((*place, str(each.arg)), None)
                    self._read((*place, str(each.arg)), each.value)
        with suppress(ValueError, TypeError):
            self.values[place] = ast.literal_eval(node)  # type: ignore[arg-type]

    def _count_writes(self, module: str, node: ast.AST) -> None:
        self._writes.update(dict.fromkeys(_written_by(node), 2))  # one more than its literal's
        match node:
            case ast.FunctionDef(name) if not name.endswith("init__"):
                self.state.update(*map(_written_by, ast.walk(node)))
                self._mark_chance(ast.Name(name), node)
                return
            case ast.ClassDef(name) if name not in self._held:
                for each in ast.walk(node):  # ``self.rate = ...`` then changes none of our values
                    if isinstance(each, ast.Attribute) and _names(each.value) == {"self"}:
                        each.ctx = ast.Load()
            case ast.ImportFrom(library, aliases):
                for name in (each.asname or each.name for each in aliases):
                    self._borrowed.add((module, name))
                    self.by_chance |= {name} if _CHANCE & {*str(library).split(".")} else set()
            case ast.Name(name, ast.Store()):
                self._writes[name] += 1
            case ast.Call(_, arguments, keywords):
                given = (*arguments, *(each.value for each in keywords if each.arg))
                self._passed.update(each.id for each in given if isinstance(each, ast.Name))
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self._mark_chance(target, value)
        for child in ast.iter_child_nodes(node):
            self._count_writes(module, child)

    def _mark_chance(self, target: ast.AST, value: ast.AST) -> None:
        """Mark only the innermost name, so that a run's id leaves the settings beside it alone."""
        if isinstance(value, ast.Dict):
            for key, each in zip(value.keys, value.values, strict=True):
                self._mark_chance(key or target, each)
        elif _names(value) & (_CHANCE | self.by_chance):
            match getattr(target, "slice", target):
                case ast.Attribute(_, name) | ast.Constant(str(name)):
                    self.by_chance.add(name)
                case _:
                    self.by_chance |= _names(target)

    def _is_final(self, place: Place, value: Any) -> bool:
        is_mutable = len(place) > 2 or isinstance(value, list | dict | set)
        is_rewritten = any(self._writes[name] > 1 or name in self.state for name in place[1:])
        is_rewritten |= place[:2] in self._borrowed
        return not (is_rewritten or (is_mutable and place[1] in self._passed))


def _written_by(node: ast.AST) -> Iterable[str]:
    """The names, other than a function's own variables, whose values a node may change."""
    match node:
        case ast.Global(names):
            return names
        case ast.Attribute(_, name, ast.Store()):
            return [name]
        case ast.Subscript(holder, ctx=ast.Store()):
            return _names(holder)
        case ast.Call(ast.Attribute(holder, method)) if method in _MUTATORS:
            return _names(holder)
    return ()


def _names(node: ast.AST) -> set[str]:
    return {getattr(each, "id", getattr(each, "attr", "")) for each in ast.walk(node)} - {""}
