"""Lists of numbers as people type them, where a comma may also be a decimal point."""

import re
from contextlib import suppress

from collab_env.files.text_input import parse_number


def parse_numbers(
    text: str, *, whole: bool = False, several: bool = False, large: bool = False
) -> list[int | float]:
    """Read ``4,5,6``, ``1,2,``, ``0.5, 2``, ``0,5; 2`` or one number.

    ``0,5`` is one number, a half, unless the numbers must be ``whole`` or ``several`` are expected.
    ``50,100`` is two whole numbers, unless they are often ``large``: then it is ambiguous.
    """
    plain = text.strip().removeprefix("[").removesuffix("]").strip()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}((,\d{3})+|( \d{3})+)", plain):
        like_thousands = re.search(r"^.[, ]|[, ]0", plain)
        if large or like_thousands or not (whole or several):
            raise ValueError(
                f"{text!r} is ambiguous: write one number with a decimal point or with no comma, "
                "and a list in quotes with a space after each comma"
            )
    if re.search(r"[;\s]", plain):
        return [parse_number(part) for part in re.split(r"\s*;\s*|\s*,\s+|\s+,?", plain)]
    if not (several or plain.endswith(",") or (whole and "e" in plain.lower())):
        with suppress(ValueError):
            one = parse_number(plain)
            if not whole or isinstance(one, int):
                return [one]
    return [parse_number(part) for part in plain.removesuffix(",").split(",")]
