"""Excerpts and components as the compact JSON that page/signal.js reads."""

import base64
import json
import zlib
from typing import Any

import numpy as np

from ..events import Component
from ..pictures.traces import centred, medians
from .excerpts import Excerpt

_STEPS_PER_SWING = 1000  # finer than a pixel at the largest gain
_MISSING = -(2**29)


def as_json(value: Any) -> str:
    """JSON that cannot end the script element which holds it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def encode_excerpt(excerpt: Excerpt, scale: float) -> dict[str, Any]:
    """The cleaned leads, then what was removed from them, as whole steps. `scale` gives the page's unit."""
    rows = np.vstack([excerpt.cleaned, excerpt.removed])
    levels = medians(rows)
    rows -= levels[:, None]
    swings = np.ptp(np.nan_to_num(rows[: len(excerpt.raw)]).clip(-1e30, 1e30), axis=1)
    step = float(np.median(swings[swings > 0])) / _STEPS_PER_SWING if swings.any() else 1 / scale
    with np.errstate(over="ignore"):
        counts = np.where(np.isnan(rows), _MISSING, np.rint(rows / step).clip(_MISSING + 1, -_MISSING - 1))
    changes = np.diff(counts, axis=1, prepend=0).astype(np.int32)
    # Small changes of either sign become small numbers, whose high bytes, stored apart, deflate to nothing.
    zigzag = np.ascontiguousarray((changes << 1) ^ (changes >> 31), "<i4")
    planes = zigzag.view(np.uint8).reshape(-1, 4).T
    return {
        "start": excerpt.start,
        "stop": excerpt.stop,
        "step": step * scale,
        "levels": (levels.clip(-1e30, 1e30) * scale).tolist(),
        "bytes": _text(zlib.compress(planes.tobytes())),
    }


def encode_component(component: Component, window: np.ndarray) -> dict[str, Any]:
    """`window` is the raw leads in the component's window. Course and pattern are shapes that peak at 127."""
    with np.errstate(all="ignore"):
        course = np.nan_to_num(component.weights) @ np.nan_to_num(centred(window))
        course = np.nan_to_num(course - course.mean(), posinf=0, neginf=0)
    pattern = np.nan_to_num(component.pattern, posinf=0, neginf=0)
    # Only the product has a sign. Show the strongest lead as positive, so the course is as it looks there.
    sign = -1 if pattern[np.abs(pattern).argmax()] < 0 else 1
    return {
        "start": int(component.start),
        "stop": int(component.stop),
        "rank": int(component.rank),
        "removed": bool(component.removed),
        "confidence": round(float(component.confidence), 5),
        "size": float(f"{np.abs(pattern).max():.3g}"),
        "features": _text(component.features),
        "pattern": _shape(sign * pattern),
        "course": _shape(sign * course),
    }


def _shape(values: np.ndarray) -> str:
    return _text(np.rint(values / (np.abs(values).max() or 1) * 127).astype(np.int8).tobytes())


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode("ascii")
