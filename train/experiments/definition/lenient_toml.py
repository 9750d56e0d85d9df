"""TOML as people type it: with pasted quotes, decimal commas, capitals and a title on top."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from collab_env.checks import suggestion, word
from collab_env.files.text_input import parse_number, read_text

MAX_BYTES = 2**20

_QUOTED = r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)"""
_ASSIGNMENT = re.compile(r"(\s*[\w.-]+\s*=\s*)([^\s\"'\[{#][^\"'#]*?)(\s*(?:#.*)?)")


def load(path: Path, keys: Collection[str]) -> dict[str, Any]:
    """Parse a file. Valid TOML is taken as it is; only a line that fails to parse is repaired.

    A title above the settings is skipped. The known ``keys`` are needed to tell one from a setting
    that lacks its equals sign.
    """
    lines = read_text(path, MAX_BYTES, _without_comment).split("\n")
    for _ in range(1000):
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            raise ValueError(f"{path}: not valid TOML: it is nested too deeply") from None
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            n = min(int(place[1]), len(lines)) - 1 if place else 0
            on_top = not any(re.match(r"[^#]*[=\[]", line) for line in lines[:n])
            mended = "" if on_top and _is_title(lines[n], keys) else _mend(lines[n])
            if not place or mended == lines[n]:
                shown = f": {lines[n].strip()[:80]!r}" if place else ""
                raise ValueError(f"{path}: not valid TOML: {error}{shown}") from None
            lines[n] = mended
    raise ValueError(f"{path}: not valid TOML: too many of its lines are faulty")


def _without_comment(line: str) -> str:
    return "".join(part for part in re.split(_QUOTED, line) if not part.startswith("#"))


def _is_title(line: str, keys: Collection[str]) -> bool:
    """Whether a line is only prose. ``seeds: 3`` and ``seeds 3`` are not, and stay errors."""
    setting = re.fullmatch(r"\s*(\w+)(\s*:.*|\s+[^\s,]+(,\s*[^\s,]+)*)\s*", line)
    return not re.search(r"[=\[]", line) and not (setting and suggestion(setting[1], keys))


def _mend(line: str) -> str:
    parts = re.split(_QUOTED, line)  # the even parts lie outside strings and comments
    parts[::2] = [_plain_punctuation(part) for part in parts[::2]]
    if "".join(parts) != line:
        return "".join(parts)
    if match := _ASSIGNMENT.fullmatch(line):
        key, value, rest = match.groups()
        return f'{key}"{value}"{rest}' if _is_bare_value(value) else line
    return line


def _plain_punctuation(text: str) -> str:
    text = re.sub(r"[\u201c\u201d\u201e]", '"', re.sub(r"[\u2018\u2019]", "'", text))
    return re.sub(r"[^\S\t ]", " ", text.replace("\u200b", ""))


def _is_bare_value(value: str) -> bool:
    """Whether a value only lacks quotes: a word, or a number such as ``0,5``, parsed later."""
    return bool(re.fullmatch(r"[A-Za-z][\w-]*|[+-]?[\d.,_]+([eE][+-]?\d+)?", value))


def number(name: str, value: Any) -> Any:
    """A number that was written as text becomes a number; any other value stays as it is."""
    if not isinstance(value, str):
        return value
    if value.strip().lower() in ("true", "false"):
        return value.strip().lower() == "true"
    try:
        return parse_number(value)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def table(name: str, value: Any) -> dict[str, Any]:
    """Check that a value is a table, and spell its keys in lower case with underscores."""
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, got {value!r}")
    plain: dict[str, Any] = {}
    for key, each in value.items():
        keyword = word(key).replace("-", "_")
        if keyword in plain:
            raise ValueError(f"the key {keyword!r} appears twice")
        plain[keyword] = each
    return plain
