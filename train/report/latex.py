"""Any text as LaTeX that compiles, and reads as it was written where the engine has the letters."""

import itertools
import re
import unicodedata

_GREEK = r"""
    \alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi
    \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega
"""
_GREEK_CAPITALS = r"""
    A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi
    P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega
"""
_MATHEMATICS = {
    **{chr(0x3B1 + n): name for n, name in enumerate(_GREEK.split())},
    **{chr(0x391 + n): rf"\mathrm{{{name}}}" for n, name in enumerate(_GREEK_CAPITALS.split())},
    **{"ϵ": r"\epsilon", "ϕ": r"\phi", "ℓ": r"\ell", "′": "'", "−": "-", "×": r"\times"},  # noqa: RUF001
    **{"≤": r"\le", "≥": r"\ge", "≈": r"\approx", "∞": r"\infty", "±": r"\pm", "·": r"\cdot"},
    **{"→": r"\to", "←": r"\gets"},
}
_KNOWN = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`\"'"},
    **{character: f"${command}$" for character, command in _MATHEMATICS.items()},
    **{character: f"$^{{{n}}}$" for n, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{character: f"$_{{{n}}}$" for n, character in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "–": "{--}",
    "—": "{---}",
    "†": r"\dag{}",
    "µ": r"$\mu$",
}
_NOT_IN_T1 = "ĦħĸĿŀŉŦŧ\u017f"  # of the Latin letters up to U+017F


def escape(text: str) -> str:
    """For pdfLaTeX with T1 fonts, and for the Unicode engines.

    pdfLaTeX stops at a character that it has no glyph for, so there it prints the code point.
    """
    pieces = []
    for settable, group in itertools.groupby(unicodedata.normalize("NFC", text), _settable):
        run = "".join(group)
        if settable:
            known = "".join(
                _KNOWN.get(each, each) for each in re.sub(r"([-,])(?=\1)", "\\1\0", run)
            )
            pieces.append(known.replace("\0", "{}"))  # -- and ,, would be joined into one sign
        else:
            points = " ".join(f"U+{ord(each):04X}" for each in run)
            pieces.append(rf"\ifdefined\Umathchar {run}\else{{[{points}]}}\fi{{}}")
    return "".join(pieces)


def _settable(character: str) -> bool:
    return character in _KNOWN or (" " <= character <= "\u017f" and character not in _NOT_IN_T1)
