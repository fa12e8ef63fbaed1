"""Plain spellings for the signs that a terminal's encoding lacks."""

import codecs
import re

ERRORS = "labacq-spelling"
"""The name of the error handler, for a stream's `errors`."""

_SIGNS = {
    "±": "+/-", "−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "⋅": "*", "√": "sqrt ",
    "…": "...", "°": "deg", "µ": "u", "μ": "u", "Ω": "ohm", "∞": "inf", "≤": "<=",
    "≥": ">=", "≈": "~", "█": "#", "χ": "chi", "Δ": "Delta", "ν": "nu", "τ": "tau", "σ": "sigma",
    "ρ": "rho", "π": "pi", "θ": "theta", "λ": "lambda", "∂": "d",
}  # fmt: skip
_RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED, "-0123456789")
_POWER = re.compile(f"[{_RAISED}]+")


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, at = error.object, error.start
    # Western code pages have ¹²³, so half of 10¹⁴ may be written already: ^4 would mislead.
    if (power := _POWER.match(text, at)) and not (at and text[at - 1] in _RAISED):
        return f"^{power[0].translate(_LOWERED)}", power.end()
    return _SIGNS.get(text[at]) or text[at].encode("ascii", "backslashreplace").decode(), at + 1


codecs.register_error(ERRORS, _spell)
