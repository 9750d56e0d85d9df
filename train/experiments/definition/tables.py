"""Choosing scenarios or learners by name.

A file gives both in the same way: a list such as ``learners = [...]``, and a table such as
``[learner.NAME]`` for each one that has settings.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from collab_env.checks import one_of, word


def only(keys: Mapping[str, Any], wanted: Sequence[str]) -> dict[str, Any]:
    """The items of ``keys`` whose key is ``wanted``."""
    return {key: keys[key] for key in wanted if key in keys}


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put ``place`` before the message of a ValueError, so that the user can find the mistake."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def choose(
    content: Mapping[str, Any],
    kind: str,
    built_in: Sequence[str],
    default: Sequence[str],
    needs_no_table: Callable[[str], bool] = lambda name: False,
) -> dict[str, dict[str, Any]]:
    """The names of the scenarios or learners to run, each with its table or an empty dict.

    They are those in the list; without a list, those with a table; without either, ``default``.
    A listed name must be built in, have a table, or pass ``needs_no_table``, as ``mine.py:f`` does.
    """
    given = content.get(kind, {})
    if not isinstance(given, dict):
        raise ValueError(f"{kind} must hold tables like [{kind}.name]; the list is called {kind}s")

    def canonical(name: Any) -> str:
        return word(name) if word(name) in built_in else str(name).strip()

    for name, keys in given.items():
        if not isinstance(keys, dict):
            raise ValueError(f"{kind}.{name} must be a table, got {keys!r}")
    tables = {canonical(name): keys for name, keys in given.items()}
    if len(tables) < len(given):
        raise ValueError(f"two {kind} tables have the same name")
    listed = content.get(f"{kind}s", list(tables) or default)
    if isinstance(listed, dict):
        raise ValueError(f"{kind}s must be a list of names; a table is written [{kind}.name]")
    known = {word(name): name for name in (*built_in, *tables)}
    names: list[str] = []
    for entry in listed if isinstance(listed, list | tuple) else [listed]:
        if canonical(entry) in tables or needs_no_table(canonical(entry)):
            names.append(canonical(entry))
        elif word(entry) == "all":
            names += known.values()
        else:
            names.append(one_of(kind, known.get(word(str(entry)), entry), list(known.values())))
    return {name: tables.get(name, {}) for name in names}
