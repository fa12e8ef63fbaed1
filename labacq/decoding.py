"""Finding the encoding of text that other programs saved."""

import codecs
import io
import re
from collections.abc import Sequence
from contextlib import suppress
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
_CYRILLIC_UNIT = re.compile(r"(?:, ?|[(/\[])(?:м?[ВА]|к?Ом|к?Гц|[смк]м|[км]г|м?с)(?![^\W\d])")
_CODE_PAGES = (
    "cp1252", "gb18030", "cp932", "cp1251", "cp1250", "cp949", "cp950", "koi8-r", "cp866",
    "cp1253", "cp1254", "euc-jp", "cp850",
)  # fmt: skip
# The commonest letters of each alphabet, and characters that head the columns of a measurement.
_RUSSIAN = "оеаинтсрвлкмдпуяі"
_LETTERS = {
    "cp1251": _RUSSIAN,
    "koi8-r": _RUSSIAN,
    "cp866": _RUSSIAN,
    "cp1253": "αοιετσνηυρπκμςάόίέή",
}
_IDEOGRAPHS = {
    "gb18030": ((0xB0, 0xD7), "时间温度电压流阻长质量频率距离速力次数值测序号角周期高重位移"),
    "cp932": ((0x82, 0x98), "時間温度電圧流抵抗長さ質量周波数距離速力回値測定番号角期高重"),
    "cp949": ((0xB0, 0xC8), "시간온도전압류저항길이질량주파수거리속힘횟값측정번호각기높"),
    "cp950": ((0xA4, 0xC6), "時間溫度電壓流阻長質量頻率距離速力次數值測序號角週期高重位移"),
}


def find_encoding(stream: IO[bytes], words: Sequence[str] = ()) -> str:
    """The encoding of a whole seekable stream: by its mark, else UTF-8, else a code page.

    Code pages agree on digits and signs, so a wrong guess garbles a name and never a number.
    `words` are expected in the text, and choose the code page that spells them.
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
        return "utf-8" if sound > damaged else _code_page(piece, words)
    return "utf-8"


def _code_page(sample: bytes, expected: Sequence[str]) -> str:
    words = b"\n".join(line for line in sample.splitlines() if not line.isascii())[: 2**16]
    texts = {page: words.decode(page, "replace") for page in _CODE_PAGES}
    likeliest = max(_CODE_PAGES, key=lambda page: _likeness(texts[page], page))
    names = [word.casefold() for word in expected if any(ord(c) > 0xFF for c in word)]
    for page in (likeliest, *_CODE_PAGES):
        if any(name in texts[page].casefold() for name in names):
            return page
    if _likeness(texts[likeliest], likeliest) > 0.6:
        return likeliest
    if _DOS_UNIT.search(sample):
        return "cp850"
    if _CYRILLIC_UNIT.search(texts["cp1251"]):
        return "cp1251"
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    windows = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp949", "gb18030"]
    guess = from_bytes(words, cp_isolation=[*windows, "cp850"]).best()
    return guess.encoding if guess else "latin-1"


def _likeness(text: str, page: str) -> float:
    """How much `text` looks like words in the script of `page`: about 1 if it does, 0 if not.

    A header of two or three words is too short for charset-normalizer's statistics.
    """
    foreign = [character for character in text[:2000] if not character.isascii()]
    runs = re.findall(r"[^\W\d_]+", text[:2000])
    if "\ufffd" in foreign[:-1] or not foreign:
        return 0
    if page in _LETTERS:
        words = [run for run in runs if len(run) > 2 and not re.search("[A-Za-z]", run)]
        letters = "".join(w for w in words if w.islower() or w.istitle() or w.isupper())
        frequent = sum(letter in _LETTERS[page] for letter in letters.lower())
        whole = sum(len(run) for run in runs if len(run) > 2 and not run.isascii())
        return frequent / max(whole, 1) * (1.05 if letters.isupper() else 1.15)
    if page not in _IDEOGRAPHS or not re.search(r"[\u3040-\ud7a3]{2}|℃", text):
        return 0
    (low, high), usual = _IDEOGRAPHS[page]
    common = 0.0
    for character in foreign:
        with suppress(UnicodeError):
            code = character.encode(page)
            rare = len(code) != 2 or (page in ("gb18030", "cp949") and code[1] < 0xA1)
            common += character in "℃°Ωμ、，：（）ー" or (not rare and low <= code[0] <= high)
    return (0.8 * common + sum(character in usual for character in foreign)) / len(foreign)


def decode_text(data: bytes) -> str:
    """A whole file as text, without its mark and with `\\n` for every line ending.

    Raises `UnicodeError` if some bytes are not of the encoding that the others show.
    """
    stream = io.BytesIO(data)
    encoding = find_encoding(stream)
    stream.seek(0)
    return io.TextIOWrapper(stream, encoding, newline=None).read()
