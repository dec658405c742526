"""The packing functions on ulab or NumPy. They work in pieces and in place, to need little memory."""

import math

from .array_kernel.arrays import finite, flags, np, read_floats, write_floats
from .packing import HIGH_RAIL, LOW_RAIL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .array_kernel.arrays import Array

_PIECE_VALUES = 128
_FULL_SPAN = 16777216.0
_NAN = float("nan")


def _counts(packed: memoryview) -> "Array":
    unsigned, signed = np.frombuffer(packed, dtype=np.uint8), np.frombuffer(packed, dtype=np.int8)
    counts = signed[0::3] * 256.0
    counts += unsigned[1::3]
    counts *= 256.0
    counts += unsigned[2::3]
    return counts


def _within(values: "Array", bound: float) -> bool:
    return -bound < np.min(values) and np.max(values) < bound


def _at_rail(counts: "Array") -> "Array":
    return abs(counts + 0.5) > float(HIGH_RAIL)


def unpack24(packed: memoryview, lead_off: bytearray, frames: "Any", count: int) -> None:
    channels = len(lead_off)
    values, piece = count * channels, _PIECE_VALUES // channels * channels
    for start in range(0, values, piece):
        counts = _counts(packed[3 * start : 3 * min(start + piece, values)])
        if not _within(counts, HIGH_RAIL):
            counts[_at_rail(counts)] = _NAN
        for channel in range(channels):
            if lead_off[channel]:
                counts[channel::channels] = _NAN
        write_floats(counts, memoryview(frames)[start:])


def subtract24(packed: memoryview, removed: "Any", values: int) -> None:
    for start in range(0, values, _PIECE_VALUES):
        piece = packed[3 * start : 3 * min(start + _PIECE_VALUES, values)]
        counts = _counts(piece)
        amount = read_floats(memoryview(removed)[start:], len(counts))
        if not (math.isfinite(np.sum(amount)) and _within(amount, _FULL_SPAN)):
            amount = np.clip(finite(amount), -_FULL_SPAN, _FULL_SPAN)
        whole = np.floor(amount)
        left = counts - whole
        whole -= amount
        left -= flags(whole <= -0.5)
        if not (_within(left, HIGH_RAIL) and _within(counts, HIGH_RAIL)):
            left = np.clip(left, LOW_RAIL + 1.0, HIGH_RAIL - 1.0)
            left = left + (counts - left) * flags(_at_rail(counts))
        unsigned = np.frombuffer(piece, dtype=np.uint8)
        for byte in (2, 1, 0):
            left *= 1 / 256
            higher = np.floor(left)
            left -= higher
            left *= 256.0
            unsigned[byte::3] = left
            left = higher
