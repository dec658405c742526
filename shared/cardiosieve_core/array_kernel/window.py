"""The last two hops, the level about which they are analysed, and which channels are usable."""

from .arrays import diagonal, finite, flags, np, outer, read_floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .arrays import Array

_WINDOWS_EXCLUDED = 3  # a bad hop's own two, and one in which the level settles
_FOLLOW_CLEANED = 0.3
_FOLLOW_REMOVED = 0.02
_STEADY_CHANGE = 0.05
_STEADY_HOPS = 12


class _Hop:
    """Its covariance is about its own mean, so that it serves both windows that hold it."""

    def __init__(self, raw: "Array") -> None:
        self.raw = raw
        shifted = raw - raw[0]  # exact, whatever the electrode offset
        rise = np.mean(shifted, axis=0)
        self.mean = raw[0] + rise
        self.centred = shifted - rise
        if not np.isfinite(np.sum(rise)):
            self.mean, self.centred = finite(self.mean), finite(self.centred)
        self.covariance = np.dot(self.centred.T, self.centred) * (1 / len(raw))


class Window:
    def __init__(self, hop: int, channels: int) -> None:
        self._shape = (hop, channels)
        self.older = self.newer = _Hop(np.zeros(self._shape))
        self.level = np.zeros(channels)
        self.usable = np.zeros(channels)
        self._rest = np.zeros(channels)
        self._last_removed = np.zeros(channels)
        self._steady_hops = 0

    def take(self, frames: "Any", count: int, first: int, power_limits: "Array | None") -> None:
        """A hop is bad where it is missing, flat, or stronger than its limit."""
        self.older = self.newer
        self.newer = hop = _Hop(self._padded(frames, count, first))
        if first:
            self.level = hop.mean
            self._rest = self._rest * 0
            self._steady_hops = 0
        variance = diagonal(hop.covariance)
        good = flags(variance > 0)
        if power_limits is not None:
            distance = hop.mean - self.level
            good = good * flags(variance + distance * distance < power_limits)
        self._rest = np.maximum(self._rest - 1, (1 - good) * _WINDOWS_EXCLUDED)
        self.usable = flags(self._rest < 0.5)
        self.level = self.level * self.usable + hop.mean * (1 - self.usable)

    def _padded(self, frames: "Any", count: int, first: int) -> "Array":
        hop, channels = self._shape
        if not count:
            return np.flip(self.older.raw, axis=0).copy()
        raw = read_floats(frames, count * channels).copy().reshape((count, channels))
        if count == hop:
            return raw
        past = np.zeros(self._shape) + raw[0] if first else self.older.raw
        mirror = np.flip(np.concatenate((past, raw)), axis=0).copy()
        return np.concatenate((raw, mirror[: hop - count]))

    def covariance(self) -> "Array":
        """About the level, not the window's mean, so that a pulse keeps its shape."""
        older, newer = self.older.mean - self.level, self.newer.mean - self.level
        return (
            self.older.covariance + self.newer.covariance + outer(older, older) + outer(newer, newer)
        ) * 0.5

    def samples(self) -> "Array":
        """Frames x channels, about the level."""
        return np.concatenate(
            tuple([hop.centred + (hop.mean - self.level) for hop in (self.older, self.newer)])
        )

    def follow(self, removed_mean: "Array") -> None:
        """Move the level after the cleaned signal, and only slowly after what was removed."""
        change = removed_mean - self._last_removed
        steady = np.dot(change, change) < _STEADY_CHANGE * np.dot(removed_mean, removed_mean)
        self._steady_hops = self._steady_hops + 1 if steady else 0
        self._last_removed = removed_mean
        share = _FOLLOW_REMOVED
        if self._steady_hops >= _STEADY_HOPS:  # an electrode has settled at a new potential
            share, self._steady_hops = 1.0, 0
        move = (self.older.mean - self.level - removed_mean) * _FOLLOW_CLEANED + removed_mean * share
        self.level = self.level + move * self.usable
