"""The last two hops, the level about which they are analysed, and which channels are usable."""

import math

from .arrays import copy_into, diagonal, finite, flags, np, outer, read_floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .arrays import Array

_WINDOWS_EXCLUDED = 3  # a bad hop's own two, and one in which the level settles
_FOLLOW_CLEANED = 0.3
_FOLLOW_REMOVED = 0.02
_STEADY_CHANGE = 0.05
_STEADY_HOPS = 12


class Window:
    """`samples` are frames x channels, about the level. `usable` is replaced, never changed in place."""

    def __init__(self, hop: int, channels: int, keeps_older_raw: bool) -> None:
        self._shape = (hop, channels)
        self.samples = np.zeros((2 * hop, channels))
        self._halves = self.samples[:hop], self.samples[hop:]
        self._newer_raw = np.zeros(self._shape)
        self.older_raw = np.zeros(self._shape) if keeps_older_raw else self._newer_raw
        # Each hop's sums of products are about its own mean, so that they serve both windows that hold it.
        self._older_products = self._newer_products = np.zeros((channels, channels))
        self.usable = self._level = self._samples_level = self._newer_mean = np.zeros(channels)
        self._rest = self._last_removed = np.zeros(channels)
        self._all_usable = False
        self._steady_hops = 0

    def take(self, frames: "Any", count: int, first: int, power_limits: "Array | None") -> None:
        self.older_raw, self._newer_raw = self._newer_raw, self.older_raw
        older, newer = self._halves
        copy_into(older, newer)
        copy_into(self._newer_raw, self._padded(frames, count, first))
        older_mean, self._newer_mean = self._newer_mean, self._centre_newer()
        self._older_products, self._newer_products = self._newer_products, np.dot(newer.T, newer)
        if first:
            self._level = self._newer_mean
            self._rest = self._rest * 0
            self._steady_hops = 0
        self._judge_channels(power_limits)
        self._older_distance, self._newer_distance = older_mean - self._level, self._newer_mean - self._level
        older += self._samples_level - self._level
        newer += self._newer_distance
        self._samples_level = self._level

    def _centre_newer(self) -> "Array":
        """Returns the mean that it took out."""
        centred, start = self._halves[1], self._newer_raw[0]
        copy_into(centred, self._newer_raw)
        centred -= start  # exact, whatever the electrode offset
        mean = np.mean(centred, axis=0)
        centred -= mean
        mean += start
        if math.isfinite(np.sum(mean)):
            return mean
        copy_into(centred, finite(centred))
        return finite(mean)

    def _judge_channels(self, power_limits: "Array | None") -> None:
        """A hop is bad where it is missing, flat, or stronger than its limit."""
        margins = variances = diagonal(self._newer_products) * (1 / self._shape[0])
        if power_limits is not None:
            powers = self._newer_mean - self._level
            powers *= powers
            powers += variances
            margins = np.minimum(variances, power_limits - powers)
        if self._all_usable and np.min(margins) > 0:
            return
        self._rest = np.maximum(self._rest - 1, (1 - flags(margins > 0)) * _WINDOWS_EXCLUDED)
        self.usable = flags(self._rest < 0.5)
        self._all_usable = np.min(self.usable) > 0
        self._level = self._level * self.usable + self._newer_mean * (1 - self.usable)

    def _padded(self, frames: "Any", count: int, first: int) -> "Array":
        hop, channels = self._shape
        if not count:
            return np.flip(self.older_raw, axis=0).copy()
        raw = read_floats(frames, count * channels).reshape((count, channels))
        if count == hop:
            return raw
        past = np.zeros(self._shape) + raw[0] if first else self.older_raw
        mirror = np.flip(np.concatenate((past, raw)), axis=0).copy()
        return np.concatenate((raw, mirror[: hop - count]))

    def covariance(self, about_mean: bool) -> "Array":
        """About the level, a pulse keeps its shape; the published method takes it about the window's mean."""
        older, newer = self._older_distance, self._newer_distance
        if about_mean:
            older = newer = (newer - older) * 0.5
        covariance = self._older_products + self._newer_products
        covariance *= 1 / self._shape[0]
        covariance += outer(older, older)
        covariance += outer(newer, newer)
        covariance *= 0.5
        return covariance

    def follow(self, removed_mean: "Array") -> None:
        """Move the level after the cleaned signal, and only slowly after what was removed."""
        change = removed_mean - self._last_removed
        steady = np.dot(change, change) < _STEADY_CHANGE * np.dot(removed_mean, removed_mean)
        self._steady_hops = self._steady_hops + 1 if steady else 0
        self._last_removed = removed_mean
        share = _FOLLOW_REMOVED
        if self._steady_hops >= _STEADY_HOPS:  # an electrode has settled at a new potential
            share, self._steady_hops = 1.0, 0
        level = removed_mean * (share / _FOLLOW_CLEANED - 1)
        level += self._older_distance
        level *= _FOLLOW_CLEANED
        level *= self.usable
        level += self._level
        self._level = level
