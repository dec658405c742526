"""What readers of an ECG care about: QRS detection by an outside detector, and the ST level."""

import warnings
from dataclasses import dataclass

import numpy as np

from cardiosieve_core.setup import lead_name

from ..training.corpus import Segment
from .protocol import QUIET_S

_MARKED_LEADS = ("ii", "v2")
_QRS_TOLERANCE_S = 0.1
_ST_AFTER_J_S = 0.06


@dataclass(frozen=True)
class Marks:
    """One lead's beats in the disturbed part. `edges` holds their QRS onsets and ends, if marked."""

    row: int
    peaks: np.ndarray
    edges: np.ndarray


def _detect(lead_uv: np.ndarray, rate_hz: float) -> np.ndarray:
    from wfdb.processing import xqrs_detect  # slow to import

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.asarray(xqrs_detect(lead_uv / 1000, rate_hz, verbose=False))


def lead_marks(segment: Segment) -> list[Marks]:
    """For II and V2: wave marks in LUDB's form beside the record, or else XQRS's beats in it."""
    import wfdb

    marks = []
    for row, name in enumerate(map(lead_name, segment.channels)):
        if name not in _MARKED_LEADS:
            continue
        if segment.path and segment.path.with_suffix(f".{name}").is_file():
            labels = wfdb.rdann(str(segment.path.with_suffix("")), name)
            text, samples = (
                "".join(symbol[:1] or " " for symbol in labels.symbol),
                labels.sample - segment.start,
            )
            beats = np.reshape(
                [samples[at : at + 3] for at in range(len(text)) if text.startswith("(N)", at)], (-1, 3)
            )
        else:
            beats = _detect(segment.samples[row], segment.rate_hz)[:, None]
        last = segment.samples.shape[1] - 2 * _ST_AFTER_J_S * segment.rate_hz
        beats = beats[(beats[:, 0] >= QUIET_S * segment.rate_hz) & (beats[:, -1] < last)].astype(int)
        if len(beats):
            marked = beats.shape[1] == 3
            marks.append(
                Marks(row, beats[:, int(marked)], beats[:, ::2] if marked else np.empty((0, 2), int))
            )
    return marks


def qrs_counts(samples: np.ndarray, rate_hz: float, marks: Marks) -> np.ndarray:
    """Beats found, beats marked, and detections, between the first marked beat and the last."""
    tolerance = _QRS_TOLERANCE_S * rate_hz
    detected = _detect(samples[marks.row], rate_hz)
    detected = detected[(detected >= marks.peaks[0] - tolerance) & (detected <= marks.peaks[-1] + tolerance)]
    found = sum(bool(np.any(np.abs(detected - peak) <= tolerance)) for peak in marks.peaks)
    return np.array([found, len(marks.peaks), len(detected)])


def st_errors_uv(error: np.ndarray, rate_hz: float, marks: Marks) -> np.ndarray:
    """How far `error` moves each beat's level 60 ms after the QRS, against that at its onset."""
    onsets, ends = marks.edges.T
    return np.abs(error[marks.row, ends + round(_ST_AFTER_J_S * rate_hz)] - error[marks.row, onsets])
