"""Telling the encoding of text that other programs saved."""

import codecs
import io
import re
from typing import IO

# The marks of UTF-32 begin like those of UTF-16, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PIECE = 2**20
_NOT_WESTERN = re.compile(rb"[\xc0-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
_DOS_UNIT = re.compile(rb"\xf8[CF]\b|\xe6[VAFs]\b")  # °C and µV in the console's code page


def find_encoding(stream: IO[bytes]) -> str:
    """The encoding of a whole seekable stream: by its mark, else UTF-8, else a code page.

    Code pages agree on digits and signs, so a wrong guess garbles a name and never a number.
    """
    stream.seek(0)
    piece = stream.read(_PIECE)
    for mark, encoding in _MARKS:
        if piece.startswith(mark):
            return encoding
    even, odd = piece[:4096:2], piece[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) > 10 * low.count(0):
            return encoding
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while piece:
            decoder.decode(piece)
            piece = stream.read(_PIECE) or decoder.decode(b"", final=True).encode()
    except UnicodeDecodeError:
        text = piece.decode(errors="replace")
        damaged = text.count("\ufffd")
        sound = len(text) - len(text.encode("ascii", "ignore")) - damaged
        return "utf-8" if sound > damaged else _code_page(piece)
    return "utf-8"


def _code_page(sample: bytes) -> str:
    if _DOS_UNIT.search(sample):
        return "cp850"
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    windows = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp949", "gb18030"]
    guess = from_bytes(words[: 2**16], cp_isolation=[*windows, "cp850"]).best()
    return guess.encoding if guess else "latin-1"


def decode_text(data: bytes) -> str:
    """A whole file as text, without its mark and with `\\n` for every line ending.

    Raises `UnicodeError` if some bytes are not of the encoding that the others show.
    """
    stream = io.BytesIO(data)
    encoding = find_encoding(stream)
    stream.seek(0)
    return io.TextIOWrapper(stream, encoding, newline=None).read()
