"""Keeping text from being run as a formula by a spreadsheet that opens a CSV file."""

import re

_FORMULA = re.compile(r"'*(?:\s*[-+=@]|[\t\r])")


def guard(text: str) -> str:
    """`text`, behind an apostrophe if it begins as a formula does."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    """The text that `guard` was given."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
