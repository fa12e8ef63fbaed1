"""Any text as ASCII that pdflatex prints as it is, and never obeys."""

from __future__ import annotations

import re
import unicodedata

_SPECIAL = {c: f"\\{c}" for c in "#$%&_{}"} | {c: f"{{{c}}}" for c in "[]*"}
_TEXT = {
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless",
    ">": "textgreater", "|": "textbar", '"': "textquotedbl", "'": "textquotesingle",
    "`": "textasciigrave", "‘": "textquoteleft", "’": "textquoteright", "“": "textquotedblleft",
    "”": "textquotedblright", "„": "quotedblbase", "«": "guillemotleft", "»": "guillemotright",
    "–": "textendash", "—": "textemdash", "…": "dots", "°": "textdegree", "µ": "textmu",
    "‰": "textperthousand", "§": "S", "€": "texteuro", "£": "pounds", "©": "textcopyright",
    "®": "textregistered", "™": "texttrademark", "•": "textbullet", "½": "textonehalf",
    "¼": "textonequarter", "¾": "textthreequarters", "¿": "textquestiondown",
    "¡": "textexclamdown", "ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o",
    "Ø": "O", "ł": "l", "Ł": "L", "đ": "dj", "Đ": "DJ", "ð": "dh", "Ð": "DH", "þ": "th",
    "Þ": "TH", "ı": "i",
}  # fmt: skip
_MATHS = {
    "±": r"\pm", "∓": r"\mp", "×": r"\times", "·": r"\cdot", "⋅": r"\cdot", "÷": r"\div",
    "−": "-", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "≠": r"\neq", "∝": r"\propto",
    "∞": r"\infty", "√": r"\surd", "∂": r"\partial", "∑": r"\Sigma", "∆": r"\Delta",
    "→": r"\rightarrow", "←": r"\leftarrow", "′": "'", "″": "''", "ℓ": r"\ell", "ħ": r"\hbar",
    "ε": r"\varepsilon", "ϵ": r"\epsilon", "φ": r"\varphi", "ϕ": r"\phi", "ϑ": r"\vartheta",
    "ς": r"\varsigma", "λ": r"\lambda", "Λ": r"\Lambda", "ο": "o",
}  # fmt: skip
_MATHS |= {
    letter: "\\" + unicodedata.name(letter).split()[-1].lower() for letter in "αβγδζηθικμνξπρστυχψω"
}
_MATHS |= {letter: "\\" + unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΥΦΨΩ"}
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0326": "textcommabelow", "\u0327": "c", "\u0328": "k",
}  # fmt: skip
_KNOWN = (
    _SPECIAL
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
    | {c: f"\\{name}{{}}" for c, name in _TEXT.items()}
    | {c: rf"\ensuremath{{{formula}}}" for c, formula in _MATHS.items()}
)
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}
_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=,)(?=,)")
_MINUS = re.compile(r"(?<![^ (])-(?=\d)")
_LONG_WORD = 18
_PIECE = re.compile(r".{1,11}?[-/_,.:=]+|.{1,12}")


def escape(line: str) -> str:
    """A character that the standard fonts lack is written as its code, such as [U+4E2D]."""
    text = "".join(map(_character, unicodedata.normalize("NFC", line)))
    return _LIGATURE.sub("{}", text)


def prose(line: str) -> str:
    """The same for running text, with true minus signs and with places to break long words."""
    return " ".join(
        r"\allowbreak{}".join(
            map(escape, _PIECE.findall(word) if len(word) > _LONG_WORD else [word])
        )
        for word in _MINUS.sub("−", line).split(" ")
    )


def _character(c: str) -> str:
    if c in _KNOWN:
        return _KNOWN[c]
    if " " <= c <= "~":
        return c
    decomposed = unicodedata.normalize("NFD", c)
    base, marks = decomposed[0], decomposed[1:]
    if marks in _ACCENTS and base.isascii() and base.isalpha():
        return f"\\{_ACCENTS[marks]}{{{base}}}"
    plain = unicodedata.normalize("NFKC", c)
    if plain == c:
        return f"{{[}}U+{ord(c):04X}{{]}}"
    script = _SCRIPTS.get(unicodedata.decomposition(c).partition(" ")[0])
    return f"\\{script}{{{escape(plain)}}}" if script else escape(plain)
