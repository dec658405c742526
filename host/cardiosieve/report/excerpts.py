"""The stretches of a stream that are most worth showing, chosen in one pass and in bounded memory."""

from dataclasses import dataclass

import numpy as np

EXCERPT_S = 2
_NEIGHBOUR_SHARE = 1 - 1e-9
_MOST_VALUES = 6_000_000
_MOST_EXCERPTS = 1800


@dataclass(frozen=True)
class Excerpt:
    start: int
    raw: np.ndarray  # leads x time
    removed: np.ndarray
    merits: np.ndarray  # one for each reason to be shown; 0 where that reason does not hold

    @property
    def stop(self) -> int:
        return self.start + self.raw.shape[1]

    @property
    def cleaned(self) -> np.ndarray:
        return self.raw - self.removed


class Excerpts:
    """Cuts a stream into excerpts. All are kept while they fit; after that, the best and their neighbours."""

    def __init__(self, lead_count: int, rate_hz: float) -> None:
        self.length = max(1, round(EXCERPT_S * rate_hz))
        self.frames = 0
        self._capacity = int(np.clip(_MOST_VALUES // (lead_count * self.length), 1, _MOST_EXCERPTS))
        self._kept: list[Excerpt] = []
        self._latest_merits = np.zeros(4)
        self._filling = np.empty((2, lead_count, self.length))

    def add(self, raw: np.ndarray, cleaned: np.ndarray) -> None:
        done = 0
        while done < raw.shape[1]:
            filled = self.frames % self.length
            count = min(self.length - filled, raw.shape[1] - done)
            for buffer, samples in zip(self._filling, (raw, cleaned), strict=True):
                buffer[:, filled : filled + count] = samples[:, done : done + count]
            done += count
            self.frames += count
            if filled + count == self.length:
                self._keep(self._latest(self.length))

    def best_first(self) -> list[Excerpt]:
        rest = self.frames % self.length
        return _best_first(self._kept + ([self._latest(rest)] if rest else []))

    def _keep(self, excerpt: Excerpt) -> None:
        own_merits = excerpt.merits.copy()
        if self._kept:
            # Neighbours rank just behind one another, so that whatever stands out is seen in its context.
            previous = self._kept[-1].merits
            np.maximum(previous, _NEIGHBOUR_SHARE * own_merits, out=previous)
            np.maximum(own_merits, _NEIGHBOUR_SHARE * self._latest_merits, out=excerpt.merits)
        if len(self._kept) > self._capacity + self._capacity // 16:
            self._kept = _best_first(self._kept)[: self._capacity]
        self._kept.append(excerpt)
        self._latest_merits = own_merits

    def _latest(self, count: int) -> Excerpt:
        both = self._filling[:, :, :count]
        missing = ~np.isfinite(both)
        both[missing] = np.nan
        raw, cleaned = both
        with np.errstate(over="ignore"):
            removed = (raw - cleaned).astype(np.float32)
        number = (self.frames - count) // self.length
        # The more often 2 divides an excerpt's number, the longer it stays: that leaves an even spread.
        evenness = (number & -number) + 1 / (1 + number) if number else np.inf
        gap_begins_or_ends = (missing.any(axis=2) & ~missing.all(axis=2)).any()
        merits = np.array([_swing(removed), evenness, _swing(cleaned), gap_begins_or_ends / (1 + number)])
        return Excerpt(self.frames - count, raw.copy(), removed, merits)


def _swing(samples: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        swings = np.fmax.reduce(samples, axis=1) - np.fmin.reduce(samples, axis=1)
    return float(np.fmax.reduce(swings, initial=0))


def _best_first(excerpts: list[Excerpt]) -> list[Excerpt]:
    """The best by each merit, then the second best by each, and so on."""
    if not excerpts:
        return []
    merits = np.array([excerpt.merits for excerpt in excerpts])
    ranks = np.argsort(np.argsort(-merits, axis=0, kind="stable"), axis=0)
    best_ranks = np.where(merits > 0, ranks, len(excerpts)).min(axis=1)
    return [excerpts[index] for index in np.argsort(best_ranks, kind="stable")]


def stretch(by_start: dict[int, Excerpt], length: int, start: int, stop: int) -> np.ndarray | None:
    """Raw samples `start` to `stop` from excerpts of `length`, or None if they are not all there."""
    parts = [by_start.get(first) for first in range(start - start % length, stop, length)]
    if not parts or None in parts:
        return None
    return np.hstack([part.raw[:, max(0, start - part.start) : stop - part.start] for part in parts if part])
