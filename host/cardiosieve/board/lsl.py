"""Publishing the cleaned stream and its events through Lab Streaming Layer."""

import json
import time
import uuid
from collections.abc import Iterable

import numpy as np

from ..errors import import_extra
from ..events import Event
from ..recording import Recording
from ..units import is_magnetic

_UNIT_NAMES = {"V": "volts", "mV": "millivolts", "uV": "microvolts", "pT": "picotesla", "fT": "femtotesla"}
_INLET_WAIT_S = 10.0
_LINGER_S = 0.5


class Outlets:
    """Two streams: the samples as `name`, and one JSON marker an event as `name`-events."""

    def __init__(self, name: str, header: Recording) -> None:
        self._lsl = lsl = import_extra("pylsl", "lsl")
        self._rate_hz = header.rate_hz
        self._first_sample_s = 0.0
        self._paced = False
        self._published: set[tuple[int, str, tuple[str, ...]]] = set()
        identity = uuid.uuid4().hex
        kind = "MCG" if is_magnetic(header.unit) else "ECG"
        samples = lsl.StreamInfo(name, kind, len(header.channels), header.rate_hz, "double64", identity)
        samples.set_channel_labels(header.channels)
        samples.set_channel_units([_UNIT_NAMES.get(unit, unit) for unit in header.units])
        markers = lsl.StreamInfo(f"{name}-events", "Markers", 1, 0, "string", f"{identity}-events")
        self._samples = lsl.StreamOutlet(samples)
        self._markers = lsl.StreamOutlet(markers)

    def start(self, paced: bool) -> None:
        """Take now as the time of the first sample. All later times come from the sample index.

        `paced` is for samples that can wait: they wait a little for an inlet, and then each for its time.
        """
        self._paced = paced
        if paced:
            self._samples.wait_for_consumers(_INLET_WAIT_S)
        self._first_sample_s = self._lsl.local_clock()

    def publish_samples(self, start: int, samples: np.ndarray) -> None:
        last_s = self._time_of(start + samples.shape[1] - 1)
        if self._paced:
            time.sleep(max(0.0, last_s - self._lsl.local_clock()))
        self._samples.push_chunk(np.ascontiguousarray(samples.T), last_s)

    def publish_events(self, events: Iterable[Event]) -> None:
        """Events may be offered again; each is published once."""
        for event in events:
            key = event.start, event.kind, event.channels
            if key not in self._published:
                self._published.add(key)
                self._markers.push_sample([json.dumps(vars(event))], self._time_of(event.start))

    def close(self) -> None:
        if self._samples.have_consumers() or self._markers.have_consumers():
            time.sleep(_LINGER_S)  # An outlet drops what it has not sent yet.
        del self._samples, self._markers

    def _time_of(self, index: int) -> float:
        return self._first_sample_s + index / self._rate_hz
