"""The flags of ``solve`` for a service level, and for jobs that give up waiting."""

import re
from typing import Any

from collab_env.checks import positive_number
from collab_env.cli.flags import flag_name, read_flag

_PARTNERS = {
    "service_level": ("answer_within", "the time within which a job must be taken"),
    "patience": ("abandon_cost", "what a job that gives up costs"),
    "abandon_cost": ("patience", "the mean time until a queueing job gives up"),
}


def read_service_flags(env: str, **typed: str | None) -> dict[str, Any]:
    """The value of each flag that was given. ``patience`` and ``abandon_cost`` may be lists."""
    given = {name: text for name, text in typed.items() if text is not None}
    for name in given:
        if env != "arrivals":
            raise ValueError(
                f"{flag_name(name)} is for jobs that keep arriving, but this problem is {env}; "
                "it needs --arrival-rate"
            )
        partner, meaning = _PARTNERS.get(name, (name, ""))
        if partner not in given:
            raise ValueError(f"{flag_name(name)} needs {flag_name(partner)}, {meaning}")
    return {name: _value(name, text.strip()) for name, text in given.items()}


def _value(name: str, text: str) -> Any:
    flag, in_percent = flag_name(name), name == "service_level" and text.endswith("%")
    if name in ("answer_within", "patience") and re.search(r"\d\s*[smhd:]", text.lower()):
        raise ValueError(
            f"{flag} is a plain number, in the unit of time of the rates, got {text!r}; with rates "
            "for an hour, 20 seconds is 20/3600"
        )
    value = read_flag(name, text.removesuffix("%") if in_percent else text)
    if name in ("patience", "abandon_cost"):
        return value
    if isinstance(value, list):
        raise ValueError(f"{flag} takes one number, not a list, got {text!r}")
    if name == "answer_within":
        return positive_number(flag, value, or_zero=True)
    if not 0 < (share := value / 100 if in_percent else value) < 1:
        raise ValueError(f"{flag} must be above 0 and below 1, such as 0.8 or 80%, got {text!r}")
    return share
