"""Reading text files, and the numbers in them, as people really save and type them."""

import codecs
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)


def read_text(path: Path, max_bytes: int, names_in: Callable[[str], str] | None = None) -> str:
    """Decode UTF-8, UTF-16 or UTF-32 and return text whose lines all end in a line feed.

    A legacy code page cannot be told from its bytes. It passes only if it cannot garble a name:
    ``names_in`` gives the part of a line that may hold one.
    """
    with path.open("rb") as file:
        too_big = path.stat().st_size > max_bytes
        data = b"" if too_big else file.read(max_bytes + 1)  # a pipe has no size to ask for
    if too_big or len(data) > max_bytes:
        raise ValueError(f"{path} is larger than the limit of {max_bytes // 2**20} MiB")
    if data.startswith(b"PK\x03\x04"):
        raise ValueError(f"{path} is a workbook or archive; save it as plain text")
    encoding = _encoding(data)
    try:
        return _tidy(data.decode(encoding))
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"{path} is truncated, or not valid {encoding.upper()} text") from None
    text = _tidy(data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"))
    for number, names in enumerate(map(names_in, text.split("\n")) if names_in else (), start=1):
        if not names.isascii():
            raise ValueError(f"{path}, line {number}: not valid UTF-8 text; save the file as UTF-8")
    return text


def _tidy(text: str) -> str:
    """Plain line ends, and no marks or Markdown fences. Every line keeps its number."""
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    return re.sub(r"^```\w* *$", "", text, flags=re.MULTILINE) if "```" in text else text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if even or odd:  # UTF-16 with no mark: every other byte of a Latin letter is zero
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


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
