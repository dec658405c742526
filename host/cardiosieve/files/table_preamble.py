"""What the lines above a table say: OpenBCI GUI, OpenSignals, and `Sample rate: 500 Hz` in general."""

import json
import re
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from ..units import ARBITRARY, known_unit
from .channels import Channel
from .table_layout import Layout
from .wfdb_header import metadata_of

_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|abtast(?:rate|frequenz)|^rate(?:_hz)?|\bfs|\bsfreq)\W*?(?:hz\W*?)?"
    r"(\d+(?:[.,]\d{1,2}(?!\d)|\.\d+)?)(?![.,]?\d)[\s,;]*(khz)?",
    re.I,
)
_UNIT = re.compile(r"\bunits?\s*[:=,;\t]\s*\"?(\w+)", re.I)
# An OpenSignals ECG sensor's span in mV: the supply voltage over its gain.
_ECG_SPAN_MV = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019}


@dataclass
class Preamble:
    rate_hz: float | None = None
    start_time: datetime | None = None
    metadata: dict[str, str] = field(default_factory=dict)
    scales: dict[int, tuple[float, float]] = field(default_factory=dict)  # column: (zero, size of a count)
    counts_samples: bool = False  # in the first column

    def calibrate(self, block: np.ndarray) -> np.ndarray:
        for column, (zero, step) in self.scales.items():
            block[column] = (block[column] - zero) * step
        return block


def read_preamble(layout: Layout) -> Preamble:
    """Also fills in the names and units that the preamble gives to the layout's channels."""
    lines = [line.strip().lstrip("#%/ ").rstrip(",;\t ") for line in layout.preamble]
    if lines and lines[0].startswith("OpenSignals"):
        return _opensignals(json.loads(lines[1]), layout)
    preamble = Preamble(metadata=metadata_of([line for line in lines if not line.startswith("sep=")]))
    for line in lines:
        if match := _RATE.search(line):
            preamble.rate_hz = float(match[1].replace(",", ".")) * (1000 if match[2] else 1)
        if (match := _UNIT.search(line)) and known_unit(match[1]):
            for channel in layout.channels:
                channel.unit = channel.unit or match[1]
    if lines and lines[0].startswith("OpenBCI"):
        _openbci("\n".join(lines), layout)
        preamble.counts_samples = True
    return preamble


def _openbci(text: str, layout: Layout) -> None:
    if not any(channel.name for channel in layout.channels):  # before version 5 there are no titles
        stated = re.search(r"Number of channels = (\d+)", text)
        numbers = [*layout.kinds, "clock"].index("clock")
        leads = int(stated[1]) if stated else numbers - 4
        names = ["Sample Index", *(f"EXG Channel {n}" for n in range(leads))]
        names += [f"Accel Channel {n}" if n < 3 else f"Aux {n - 3}" for n in range(numbers - len(names))]
        names += ["Timestamp (Formatted)", "Timestamp"]
        for channel, name in zip(layout.channels, names, strict=False):
            channel.name = name
    for channel in layout.channels:
        channel.auxiliary = not channel.name.startswith("EXG")
        channel.unit = "g" if channel.name.startswith("Accel") else "" if channel.auxiliary else "uV"


def _opensignals(devices: dict, layout: Layout) -> Preamble:
    preamble = Preamble(counts_samples=True)
    channels: list[Channel] = []
    for device in sorted(devices.values(), key=lambda device: device.get("position", 0)):
        columns, labels, bits = device["column"], device["label"], device["resolution"]
        sensors = dict(zip(labels, device["sensor"], strict=False))
        resolutions = dict(zip(columns if len(bits) == len(columns) else labels, bits, strict=False))
        span_mv = next(
            (span for name, span in _ECG_SPAN_MV.items() if device["device"].startswith(name)), None
        )
        kinds = {sensor.upper() for sensor in sensors.values()}
        for column in columns:
            sensor = sensors.get(column, "").upper()
            is_lead = sensor.startswith("ECG") or (sensor in ("RAW", "CUSTOM") and "ECG" not in kinds)
            if sensor.startswith("ECG") and span_mv and not device.get("convertedValues"):
                span_mv = _ECG_SPAN_MV["bitalino"] if sensor == "ECGBIT" else span_mv
                preamble.scales[len(channels)] = (
                    2 ** (resolutions[column] - 1),
                    span_mv / 2 ** resolutions[column],
                )
            in_mv = len(channels) in preamble.scales or (
                sensor.startswith("ECG") and device.get("convertedValues")
            )
            channels.append(
                Channel(column, "mV" if in_mv else ARBITRARY if is_lead else "", auxiliary=not is_lead)
            )
        preamble.rate_hz = float(device["sampling rate"])
        preamble.metadata |= {
            key: device[key] for key in ("device", "device name", "comments") if device.get(key)
        }
        when = f"{device.get('date')} {device.get('time')}"
        if match := re.fullmatch(r"(\d+-\d+-\d+ \d+:\d+:\d+)(?:\.(\d{1,3}))?", when):
            start = datetime.strptime(match[1], "%Y-%m-%d %H:%M:%S")
            preamble.start_time = start.replace(microsecond=1000 * int(match[2] or 0))
    layout.channels[: len(channels)] = channels[: len(layout.channels)]
    return preamble
