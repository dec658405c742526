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
        self._last = np.zeros((1, channels)) + np.nan

    def run(self, frames: "Array") -> "Array":
        joined = np.concatenate((self._last, frames))
        self._last = joined[-1:].copy()
        changes = finite(joined[1:] - joined[:-1])
        for channel, state in enumerate(self._states):
            changes[:, channel], self._states[channel] = filtered(
                self._section, changes[:, channel].copy(), state
            )
        return changes


class Filters:
    def __init__(self, highpass: "list[float]", band: "list[float]", channels: int) -> None:
        self._highpass = _Section(highpass, channels) if highpass else None
        self._band = _Section(band, channels) if band else None

    def taken_from(self, raw: "Array", artifact: "Array") -> "Array":
        """Everything that is to go from these frames, the artifact included."""
        frames, taken = raw - artifact, artifact
        if self._highpass:
            frames = self._highpass.run(frames)
            taken = finite(raw - frames)
        if self._band:
            taken = taken + self._band.run(frames)
        return taken
