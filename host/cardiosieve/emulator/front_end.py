"""The analog half of the emulated amplifier: electrodes, input selector, gain, reference and converter."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from .onboard import chip as ads
from .onboard.messages import FRAMES_PER_BATCH

FULL_SCALE = 0x7FFFFF
_GAINS = {False: (6, 1, 2, 3, 4, 8, 12, 0), True: (1, 2, 4, 6, 8, 12, 24, 0)}  # by is_ads1299
_ELECTRODES, _TEST_SIGNAL = 0, 5
_CLOCK_HZ = 2_048_000


class FrontEnd:
    """`electrodes()` gives microvolts (channels x time, NaN where a lead is off) and their rate.

    The signal starts over at each START and loops. Its channels fill the chips' inputs in order.
    """

    def __init__(
        self, electrodes: Callable[[], tuple[np.ndarray, float]], external_reference_v: float | None = None
    ) -> None:
        self.last_registers: dict[int, bytes] = {}
        self._electrodes = electrodes
        self._external_reference_v = external_reference_v
        self._by_rate: dict[int, np.ndarray] = {}

    def frames(self, chip: int, first: int, registers: bytes) -> bytes:
        """A batch of frames as the chip shifts them out."""
        self.last_registers[chip] = registers
        counts, off = self.convert(chip, np.arange(first, first + FRAMES_PER_BATCH), registers)
        positive = np.packbits(off, axis=0, bitorder="little")[0].astype(np.int32)
        words = np.zeros((FRAMES_PER_BATCH, 9), ">i4")
        words[:, 0] = 0xC00000 | _lead_off_bits(positive, registers) << 4 | registers[ads.GPIO] >> 4
        words[:, 1 : 1 + len(counts)] = counts.T
        return words.view(np.uint8).reshape(FRAMES_PER_BATCH, 9, 4)[:, :, 1:].tobytes()

    def convert(self, chip: int, numbers: np.ndarray, registers: bytes) -> tuple[np.ndarray, np.ndarray]:
        """The counts of these conversions, and where a lead is off; both inputs x conversions."""
        inputs = 4 + 2 * (registers[ads.ID] & 3)
        signal = self._at_rate(ads.rate_hz(registers))
        wired = signal[chip * inputs : (chip + 1) * inputs, numbers % signal.shape[1]]
        microvolts = np.full((inputs, len(numbers)), np.nan)
        microvolts[: len(wired)] = wired
        off = np.isnan(microvolts)
        microvolts[off] = np.inf  # an open input drifts to the rail
        settings = np.frombuffer(registers, np.uint8, inputs, ads.CH1SET)
        powered = settings < 0x80
        microvolts[~powered | (settings & 7 != _ELECTRODES)] = 0
        microvolts[powered & (settings & 7 == _TEST_SIGNAL)] = self._test_signal_uv(numbers, registers)
        with np.errstate(invalid="ignore"):
            counts = np.nan_to_num(np.rint(microvolts * self.counts_per_microvolt(registers)[:, None]))
        return np.clip(counts, -FULL_SCALE - 1, FULL_SCALE).astype(np.int32), off

    def counts_per_microvolt(self, registers: bytes) -> np.ndarray:
        gains = _GAINS[ads.is_ads1299(registers[ads.ID])]
        settings = registers[ads.CH1SET : ads.CH1SET + 4 + 2 * (registers[ads.ID] & 3)]
        reference_uv = self._reference_v(registers) * 1e6
        per_gain = FULL_SCALE / reference_uv if reference_uv else np.inf
        return np.array([gains[setting >> 4 & 7] * per_gain for setting in settings])

    def _reference_v(self, registers: bytes) -> float:
        if not registers[ads.CONFIG3] & 0x80:
            return self._external_reference_v or 0.0
        if ads.is_ads1299(registers[ads.ID]):
            return 4.5
        return 4.0 if registers[ads.CONFIG3] & 0x20 else 2.4

    def _test_signal_uv(self, numbers: np.ndarray, registers: bytes) -> np.ndarray | float:
        config2 = registers[ads.CONFIG2]
        if not config2 & 0x10:
            return 0.0  # it would come from outside, and nothing is wired there
        amplitude_uv = self._reference_v(registers) / 2.4 * (2000 if config2 & 0x04 else 1000)
        if config2 & 3 == 3:
            return -amplitude_uv
        clocks = numbers * (_CLOCK_HZ // ads.rate_hz(registers))
        return np.where(clocks >> (19 if config2 & 1 else 20) & 1, amplitude_uv, -amplitude_uv)

    def _at_rate(self, rate_hz: int) -> np.ndarray:
        if rate_hz not in self._by_rate:
            self._by_rate[rate_hz] = _resample(*self._electrodes(), rate_hz)
        return self._by_rate[rate_hz]


def _lead_off_bits(positive_off: np.ndarray, registers: bytes) -> np.ndarray | int:
    """LOFF_STATP and LOFF_STATN. The bits of inputs that are not sensed are undefined, and read 1 here."""
    dc_mode = 0 if ads.is_ads1299(registers[ads.ID]) else 3
    if not (registers[ads.CONFIG4] & 0x02 and registers[ads.LOFF] & 3 == dc_mode):
        return 0
    return (positive_off | registers[ads.LOFF_SENSP] ^ 0xFF) << 8 | registers[ads.LOFF_SENSN] ^ 0xFF


def _resample(samples: np.ndarray, from_hz: float, to_hz: int) -> np.ndarray:
    ratio = Fraction(to_hz / from_hz).limit_denominator(1000)
    if ratio == 1:
        return samples
    from scipy.interpolate import CubicSpline

    # A spline, unlike a polyphase filter, carries an electrode's large offset through with no ripple.
    length = samples.shape[1]
    times = np.arange(max(1, round(length * ratio))) / float(ratio)
    resampled = np.full((len(samples), len(times)), np.nan)
    for row, channel in zip(resampled, samples, strict=True):
        known = np.flatnonzero(np.isfinite(channel))
        if len(known) > 1:
            on = np.isfinite(channel[np.minimum(np.rint(times).astype(int), length - 1)])
            row[on] = CubicSpline(known, channel[known])(np.clip(times[on], known[0], known[-1]))
    return resampled
