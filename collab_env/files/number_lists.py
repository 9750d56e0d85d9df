"""Lists of numbers as people type them, where a comma may also be a decimal point.

In a count, ``4-8`` and ``4..8`` are the list from 4 to 8. ``1,5,``, ``1.0,5`` and ``1, 5`` are
always lists, and ``1,500.00`` and ``1.500,00`` are 1500.
"""

import re
from contextlib import suppress
from fractions import Fraction

from collab_env.files.text_input import parse_number

MAX_RANGE = 1000
_RANGE = r"(?<=\d)\s*(?:-|–|\.\.)\s*(?=\d)"
_GROUPED = re.compile(r"[1-9]\d{0,2}((,\d{3})+\.|(\.\d{3})+,)\d+")
# 1,500.5 could also be a list. It is one number if it ends in cents, or is like 1,500 or 20,000.
_AMOUNT = re.compile(r".*[.,]\d\d|\d,.*|.*[.,]0\d\d[.,].*|.*\..*\..*")
_SECONDS = {
    "s|secs?|seconds?": 1,
    "m|mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86400,
}


def parse_numbers(
    text: str, *, whole: bool = False, several: bool = False, large: bool = False
) -> list[int | float]:
    """Read ``4,5,6``, ``1,2,``, ``0.5, 2``, ``0,5; 2`` or one number, such as ``1,500.00``.

    ``0,5`` is one number, a half, unless the numbers must be ``whole`` or ``several`` are expected.
    ``50,100`` is two whole numbers, unless they are often ``large``: then it is ambiguous.
    Whole numbers may come as a range, ``4-8`` or ``4..8``, and others as a fraction, ``1/180``.
    """
    plain = text.strip().removeprefix("[").removesuffix("]").strip()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}((,\d{3})+|( \d{3})+)", plain):
        like_thousands = re.search(r"^.[, ]|[, ]0", plain)
        if large or like_thousands or not (whole or several):
            raise ValueError(
                f"{text!r} is ambiguous: write one number with a decimal point or with no comma, "
                "and a list in quotes with a space after each comma"
            )
    plain = re.sub(_RANGE, "-", plain) if whole else re.sub(r"\s*/\s*", "/", plain)
    if re.search(r"[;\s]", plain):
        parts = re.split(r"\s*;\s*|\s*,\s+|\s+,?", plain)
    elif _is_one_number(plain, whole) and not several:
        parts = [plain]
    else:
        parts = plain.removesuffix(",").split(",")
    return [number for part in parts for number in _expand(part, whole, large)]


def refuse_time(text: str) -> None:
    """Where a rate is wanted, refuse ``3min`` or ``1:30``, and say which rate it would be."""
    plain, reading, seconds = text.strip().lower(), "", Fraction(0)
    if re.fullmatch(r"\d{1,9}(:\d\d){1,2}", plain):
        seconds += sum(int(part) * 60**n for n, part in enumerate(plain.split(":")[::-1]))
        reading = " in minutes and seconds" * (plain.count(":") == 1)
    for unit, length in _SECONDS.items():
        for count in re.findall(rf"(\d+[.,]?\d*|\.\d+)\s*(?:{unit})(?![a-z])", plain):
            seconds += Fraction(count.replace(",", ".")) * length
    if seconds:
        raise ValueError(
            f"{text!r} is a time{reading}; give the rate, 1 ÷ the mean time, in the unit that your "
            f"other flags use: {3600 / seconds} for hours, {60 / seconds} for minutes, or "
            f"{1 / seconds} for seconds"
        )


def _is_one_number(plain: str, whole: bool) -> bool:
    if _GROUPED.fullmatch(plain):
        return bool(_AMOUNT.fullmatch(plain))
    if not (plain.endswith(",") or (whole and "e" in plain.lower())):
        with suppress(ValueError):
            (number,) = _expand(plain, whole, large=True)
            return isinstance(number, int) or not whole
    return False


def _expand(part: str, whole: bool, large: bool) -> list[int | float]:
    if _GROUPED.fullmatch(part):
        return [parse_number(re.sub(r"[.,](?=.*[.,])", "", part).replace(",", "."))]
    if not whole:
        return [_fraction(part)]
    if large or not (ends := re.fullmatch(r"(\d+)-(\d+)", part)):
        return [parse_number(part)]
    first, last = map(int, ends.groups())
    if not 0 <= last - first < MAX_RANGE:
        raise ValueError(f"a range must rise, through at most {MAX_RANGE:,} numbers, got {part!r}")
    return list(range(first, last + 1))


def _fraction(part: str) -> int | float:
    if not re.fullmatch(r"[^/]*\d/[\d.][^/]*", part):
        return parse_number(part)
    above, below = map(parse_number, part.split("/"))
    if not below:
        raise ValueError(f"{part!r} divides by zero")
    return above / below
