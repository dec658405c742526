"""What a writer must know about each channel before it can choose integers for it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..recording import Grid, Recording
from ..units import ARBITRARY, engine_scale, engine_unit, known_unit

_MAX_DECIMALS = 22  # the last power of ten that a float holds exactly
_MAX_COUNT = 2.0**31
_KEPT_SHARE = 0.1
_GAINS = {"uV": 1, "pT": 100, ARBITRARY: 10}
_FINE_STEP = {"uV": 0.5, "pT": 0.05}
_FINE_STEPS_IN_SPREAD = 200


@dataclass
class Extent:
    grid: Grid | None  # that of the file which the channel came from
    low: float = math.inf
    high: float = -math.inf
    count: int = 0
    on_grid: int = 0
    decimals: int | None = 0  # that every value has at most; None if there are too many
    spread: float = math.inf  # the least 1st-to-99th percentile range of a block that is not flat

    def add(self, values: np.ndarray) -> None:
        values = values[np.isfinite(values)]
        if not values.size:
            return
        self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))
        self.count += values.size
        if self.grid:
            counts = values * self.grid.gain + self.grid.baseline
            self.on_grid += int(np.count_nonzero(np.abs(counts - np.rint(counts)) < 1e-4))
        while self.decimals is not None and not _whole(values * 10.0**self.decimals):
            more = self.decimals < _MAX_DECIMALS and (self.high - self.low) * 10.0**self.decimals < _MAX_COUNT
            self.decimals = self.decimals + 1 if more else None
        some = np.sort(values[:: 1 + values.size // 1000])
        margin = math.ceil(len(some) / 100) if len(some) > 2 else 0
        self.spread = min(self.spread, float(some[-1 - margin] - some[margin]) or math.inf)

    @property
    def kept_grid(self) -> Grid | None:
        """The source's grid, unless so few values lie on it that the signal has become another."""
        return self.grid if self.on_grid >= _KEPT_SHARE * self.count else None

    def is_coarse(self, step: float, unit: str) -> bool:
        """Whether rounding to `step` would lose detail that matters."""
        known = known_unit(unit) or ARBITRARY
        if self.low == self.high:
            return False
        if known == ARBITRARY:
            return step > self.spread / _FINE_STEPS_IN_SPREAD
        return step * engine_scale(known) > _FINE_STEP[engine_unit(known)]


def _whole(values: np.ndarray) -> bool:
    return all((np.abs(x - np.rint(x)) <= 1e-14 * np.abs(x)).all() for x in (values[:32], values))


def survey(header: Recording, blocks: Iterable[np.ndarray]) -> list[Extent]:
    extents = [Extent(header.grids.get(name)) for name in header.channels]
    with np.errstate(over="ignore", invalid="ignore"):
        for block in blocks:
            for extent, row in zip(extents, block, strict=True):
                extent.add(row)
    for extent in extents:
        if not extent.count:
            extent.low = extent.high = 0.0
    return extents


def decimal_grids(header: Recording, blocks: Iterable[np.ndarray]) -> dict[str, Grid]:
    """For numbers with few decimals. A lead's grid leaves room for the finer values that cleaning makes."""
    grids = {}
    for name, extent in zip(header.channels, survey(header, blocks), strict=True):
        if extent.decimals is not None:
            least = (
                1
                if name in header.auxiliary
                else engine_scale(header.unit) * _GAINS[engine_unit(header.unit)]
            )
            gain = max(10.0**extent.decimals, least)
            if max(-extent.low, extent.high) * gain < _MAX_COUNT / 8:
                grids[name] = Grid(gain)
    return grids


class Scales:
    """The grids of all channels, applied to channels x time."""

    def __init__(self, grids: Iterable[Grid]) -> None:
        columns = np.array([grid[:2] for grid in grids], float).T[:, :, None]
        # One number for all channels is several times quicker to apply.
        self._gains, self._baselines = (column[0, 0] if np.ptp(column) == 0 else column for column in columns)

    def counts(self, block: np.ndarray) -> np.ndarray:
        """Whole numbers, still as floats, so that NaN stays."""
        counts = block * self._gains
        if self._baselines.any():
            counts += self._baselines
        return np.rint(counts, out=counts)

    def values(self, counts: np.ndarray) -> np.ndarray:
        values = counts.astype(np.float64)
        if self._baselines.any():
            values -= self._baselines
        values /= self._gains
        return values
