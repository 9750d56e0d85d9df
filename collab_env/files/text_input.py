"""Reading text files, and the numbers in them, as people really save and type them.

A file may be UTF-8, UTF-16 or UTF-32, with any line ends. Only UTF-32 needs a byte-order mark.
"""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {  # by how the file starts
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a workbook or archive; save it as plain text",
    rb"\x1f\x8b": "compressed with gzip; decompress it first",
    rb"BZh[1-9]1AY&SY": "compressed with bzip2; decompress it first",
    rb"\xfd7zXZ": "compressed with xz; decompress it first",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; decompress it first",
    rb"PAR1\x15": "a Parquet file; save it as plain text",
    rb"ARROW1\x00": "a Feather file; save it as plain text",
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)


def read_text(path: Path, max_bytes: int, names_in: Callable[[str], str] | None = None) -> str:
    """Decode UTF-8, UTF-16 or UTF-32 and return text whose lines all end in a line feed.

    Any other file is read as Windows-1252, which may garble names. ``names_in`` gives the part of a
    line that may hold a name, and such a file is refused unless those parts are ASCII.
    """
    text, guessed = decode_file(path, max_bytes)
    for number, line in enumerate(text.split("\n") if guessed else (), start=1):
        if names_in and not names_in(line).isascii():
            raise ValueError(f"{path}, line {number}: not valid UTF-8 text; save the file as UTF-8")
    return text


def decode_file(path: Path, max_bytes: int) -> tuple[str, bool]:
    """The text as ``read_text`` reads it, and whether its encoding was a guess of Windows-1252."""
    with path.open("rb") as file:
        too_big = path.stat().st_size > max_bytes
        data = b"" if too_big else file.read(max_bytes + 1)  # a pipe has no size to ask for
    if too_big or len(data) > max_bytes:
        raise ValueError(f"{path} is larger than the limit of {max_bytes // 2**20} MiB")
    for start, problem in _NOT_TEXT.items():
        if re.match(start, data):
            raise ValueError(f"{path} is {problem}")
    if encoding := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        try:
            return _tidy(data.decode(encoding)), False
        except UnicodeDecodeError:
            raise ValueError(f"{path} is truncated, or not valid {encoding.upper()} text") from None
    if 0 in data[:200]:
        return _tidy(_unmarked_utf16(data, path)), False
    try:
        return _tidy(data.decode()), False
    except UnicodeDecodeError:
        return _tidy(data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")), True


def _unmarked_utf16(data: bytes, path: Path) -> str:
    """Decode UTF-16 with no byte-order mark, known by its zero bytes. Refuse a binary file."""
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    with suppress(UnicodeDecodeError):
        text = data.decode("utf-16-le" if odd > even else "utf-16-be")
        if "\0" not in text[:100] and re.search("[ -~]{2}", text[:100]):
            return text
    raise ValueError(f"{path} holds binary data, or damaged text; save it as plain text, in UTF-8")


def _tidy(text: str) -> str:
    """Unify line ends, and drop byte-order marks and Markdown fences. Lines keep their numbers."""
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    return re.sub(r"^```\w* *$", "", text, flags=re.MULTILINE) if "```" in text else text


def parse_number(text: str) -> int | float:
    """Read ``12``, ``1e6``, ``1_000_000``, ``0.5`` or ``0,5``. Whole values come back as ints."""
    plain = text.strip().replace("_", "").replace("−", "-").replace("\uff0e", ".")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", plain):
        raise ValueError(f"{text!r} is ambiguous: write it with a decimal point or with no comma")
    plain = plain.replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        raise ValueError(f"{text!r} is not a number")
    number = Decimal(plain)
    return int(number) if number == int(number) and abs(number) < 2**53 else float(number)
