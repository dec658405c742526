"""The optional high-pass and notch, after the artifacts are gone."""

from .arrays import filtered, finite, np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .arrays import Array


class _Section:
    """Filters first differences. One next to a missing sample counts as 0, so a gap starts no ringing."""

    def __init__(self, section: "list[float]", channels: int) -> None:
        self._section = section
        self._states = [np.zeros((1, 2)) for _ in range(channels)]
        self._lasts = [np.zeros(1) + np.nan] * channels

    def run(self, channel: int, samples: "Array") -> "Array":
        joined = np.concatenate((self._lasts[channel], samples))
        self._lasts[channel] = joined[-1:].copy()
        changes = finite(joined[1:] - joined[:-1])
        passed, self._states[channel] = filtered(self._section, changes, self._states[channel])
        return passed


class Filters:
    def __init__(self, highpass: "list[float]", band: "list[float]", channels: int) -> None:
        self._highpass = _Section(highpass, channels) if highpass else None
        self._band = _Section(band, channels) if band else None

    def add_taken(self, raw: "Array", artifact: "Array") -> None:
        """Add to the artifact what the filters take. A channel at a time, so as to need little memory."""
        for channel in range(raw.shape[1]):
            taken = artifact[:, channel]
            samples = raw[:, channel] - taken
            if self._highpass:
                samples = self._highpass.run(channel, samples)
                taken = finite(raw[:, channel] - samples)
            if self._band:
                taken = taken + self._band.run(channel, samples)
            artifact[:, channel] = taken
