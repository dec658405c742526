"""Beats as a WFDB annotation file."""

import os
import struct

import numpy as np

from ..atomic import replacing

_NORMAL, _NOTE, _SKIP, _TEXT = 1, 22, 59, 63
_MAX_INTERVAL = 1023


def write_beats(path: str | os.PathLike[str], beats: np.ndarray, rate_hz: float) -> None:
    """Write sorted sample indices as normal beats. Unlike `wfdb.wrann`, this takes none, and any name."""
    note = f"## time resolution: {rate_hz:.12g}".encode()
    words = [_word(_NOTE, 0), _word(_TEXT, len(note)), note, bytes(len(note) % 2)]
    for interval in np.diff(beats, prepend=0).tolist():
        if interval > _MAX_INTERVAL:
            words += [_word(_SKIP, 0), struct.pack("<HH", interval >> 16, interval & 0xFFFF)]
            interval = 0
        words.append(_word(_NORMAL, interval))
    with replacing(path) as scratch:
        scratch.write_bytes(b"".join([*words, _word(0, 0)]))


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)
