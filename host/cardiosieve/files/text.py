"""Text in whatever encoding it was saved in."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from ..errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OR_WINDOWS = "cardiosieve-windows-1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_OR_WINDOWS, _as_windows)


def decoded(data: bytes) -> str:
    """UTF-8, or else Windows-1252. Every Windows code page has the micro sign in the same place."""
    return data.decode("utf-8", _OR_WINDOWS)


def open_text(path: Path) -> TextIO:
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return path.open(encoding=encoding, errors=_OR_WINDOWS if "8" in encoding else "replace")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 3:
        return path.open(encoding="utf-16-le" if odd > even else "utf-16-be", errors="replace")
    if start.rstrip(b"\0").count(0) > 2 or len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > 20:
        raise InputError("it is neither text nor in a format that its extension names")
    return path.open(encoding="utf-8", errors=_OR_WINDOWS)
