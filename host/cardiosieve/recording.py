"""A recording in memory."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from .events import Event

_SI = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9, "T": 1.0, "nT": 1e-9, "pT": 1e-12, "fT": 1e-15}


@dataclass
class Recording:
    """`samples` is channels x time, float64, with NaN where a sample is missing."""

    samples: np.ndarray
    rate_hz: float
    channels: list[str]
    unit: str
    positions: np.ndarray | None = None  # (channels, 3) in metres, NaN where unknown
    start_time: datetime | None = None
    events: list[Event] = field(default_factory=list)
    metadata: dict[str, str] = field(default_factory=dict)

    def to_unit(self, unit: str) -> "Recording":
        return replace(self, samples=self.samples * (_SI[self.unit] / _SI[unit]), unit=unit)
