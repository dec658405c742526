"""Making a picture and saving it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..atomic import check_writable, replacing
from ..errors import InputError
from .style import STYLE

_UNDATED: dict[str, Any] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def check_picture_path(path: str | os.PathLike[str]) -> Path:
    if Path(path).suffix.lower() not in _UNDATED:
        raise InputError(f"cannot write {path}: a picture's name must end in .png, .svg or .pdf")
    return check_writable(path)


@contextmanager
def picture(path: str | os.PathLike[str], width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure that is saved, whole or not at all, when the block ends."""
    suffix = check_picture_path(path).suffix.lower()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width_in, height_in), layout="constrained", facecolor="white")
        yield figure
        with replacing(path) as scratch:
            figure.savefig(scratch, format=suffix[1:], dpi=150, metadata=_UNDATED[suffix])
