"""The vocabulary of formulas, and the splitting of a text into it."""

import re
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.derivatives import SPECIAL
from labacq.uncertainty.units import parse_unit

FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "cbrt": np.cbrt,
    "abs": np.absolute,
    "exp": np.exp,
    "expm1": np.expm1,
    "ln": np.log,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "hypot": np.hypot,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{
        prefix + name: getattr(np, f"arc{name}")
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
        for prefix in ("a", "arc")
    },
}

FUNCTION_NAMES = sorted([*FUNCTIONS, *SPECIAL, "mean"])

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_WORD = rf"[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*"
# A name may have dotted parts, as a fit's parameter has, or be quoted, as a column's may need.
NAME = rf"""{_WORD}(?:\.{_WORD})*|"[^"]+"|'[^']+'|`[^`]+`"""

_SPELLINGS = {"**": "^", "×": "*", "·": "*", "⋅": "*", "÷": "/", "−": "-", "–": "-", ";": ","}
_FROM_SUPERSCRIPT = str.maketrans(f"{_SUPERSCRIPTS}⁻", "0123456789-")


def _pattern(marks: str) -> re.Pattern[str]:
    digits = "[0-9]+"
    return re.compile(
        rf"(?P<number>(?:{digits}(?:[{marks}]{digits}|\.)?|\.{digits})(?:[eE][-+−]?{digits})?)"
        rf"|(?P<name>{NAME})"
        rf"|(?P<superscript>⁻?[{_SUPERSCRIPTS}]+)"
        r"|(?P<symbol>\*\*|[-+*/^(),;×·⋅÷−–√])"
        r"|(?P<space>\s+)"
    )


_WITH_DECIMAL_COMMA = _pattern(".,")
_WITH_DECIMAL_POINT = _pattern(".")
_AFTER_A_NUMBER = re.compile(r"\s+((?:[^\W\d]|°)[^\s,;]{0,40})")
_AFTER_A_UNIT = re.compile(r"$|[-+/)\s,;×·⋅÷−–]|\*(?!\*)")


class Token(NamedTuple):
    kind: Literal["number", "name", "unit", "symbol", "end"]
    text: str
    position: int


def unquote(name: str) -> str:
    """A name that matched `NAME`, without its quotes."""
    return name[1:-1] if name[0] in "\"'`" else name


def mistake(text: str, position: int, problem: str) -> InputError:
    """The error for a fault at `position` of the formula `text`."""
    shown = text if len(text) <= 80 else f"…{text[max(position - 30, 0) : position + 30]}…"
    return InputError(f'formula "{shown}", character {position + 1}: {problem}')


def tokenise(text: str) -> list[Token]:
    """The tokens of `text`, closed by an `end` token.

    A comma between digits is a decimal comma, except directly inside the brackets of a function
    of several arguments, where it separates them. A number may have a unit after a space.
    """
    tokens: list[Token] = []
    patterns = [_WITH_DECIMAL_COMMA]
    position = 0
    while position < len(text):
        match = patterns[-1].match(text, position)
        if match is None:
            raise mistake(text, position, _stray(text[position]))
        word = match[0]
        if word == "(":
            name = tokens[-1].text if tokens else ""
            takes_two = name == "mean" or (name in FUNCTIONS and FUNCTIONS[name].nin == 2)
            patterns.append(_WITH_DECIMAL_POINT if takes_two else _WITH_DECIMAL_COMMA)
        elif word == ")" and len(patterns) > 1:
            patterns.pop()
        if match["number"]:
            tokens.append(Token("number", word, position))
            if unit := _unit_at(text, match.end()):
                tokens.append(unit)
                position = unit.position + len(unit.text)
                continue
        elif match["name"]:
            tokens.append(Token("name", word, position))
        elif match["symbol"]:
            tokens.append(Token("symbol", _SPELLINGS.get(word, word), position))
        elif match["superscript"]:
            tokens.append(Token("symbol", "^", position))
            tokens.append(Token("number", word.translate(_FROM_SUPERSCRIPT), position))
        position = match.end()
    return [*tokens, Token("end", "", position)]


def _unit_at(text: str, position: int) -> Token | None:
    """The longest unit without a space in it: that of "9.81 m/s^2/slope" is m/s^2."""
    if found := _AFTER_A_NUMBER.match(text, position):
        start = found.start(1)
        for end in range(found.end(), start, -1):
            if _AFTER_A_UNIT.match(text, end):
                with suppress(InputError):
                    parse_unit(text[start:end])
                    return Token("unit", text[start:end], start)
    return None


def _stray(character: str) -> str:
    if character in "\"'`":
        return "this quote is not closed, or holds no name."
    if character in "±%°":
        return f'"{character}" belongs in an input. Give that quantity a name of its own.'
    return f"{character!r} has no meaning here. Use names, numbers, + - * / ^ and round brackets."
