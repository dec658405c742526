"""The field between the sensors."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import ConvexHull, QhullError

from ..errors import InputError


def outline(points: np.ndarray) -> np.ndarray:
    """The corners of the area that sensors at (n, 2) cover. A map is not drawn beyond it."""
    try:
        return points[ConvexHull(points).vertices]
    except (QhullError, ValueError):
        raise InputError("a map needs values from three or more sensors that are not on one line") from None


@dataclass(frozen=True)
class Surface:
    """A thin-plate spline through the sensors' values."""

    spline: RBFInterpolator
    outline: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray, values: np.ndarray) -> "Surface":
        """Sensors without a value are left out, and those in one place are averaged."""
        known = np.isfinite(values)
        corners = outline(points[known])
        places, place_of = np.unique(points[known].round(6), axis=0, return_inverse=True)
        means = np.bincount(place_of.ravel(), values[known]) / np.bincount(place_of.ravel())
        return cls(RBFInterpolator(places, means, kernel="thin_plate_spline"), corners)

    def grid(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        low, high = self.outline.min(axis=0), self.outline.max(axis=0)
        x, y = np.meshgrid(np.linspace(low[0], high[0], steps), np.linspace(low[1], high[1], steps))
        return x, y

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.spline(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)

    def currents(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pseudo-current (dB/dy, -dB/dx), which above a current dipole points along it."""
        step = 0.01 * float(np.ptp(self.outline, axis=0).max())
        along_x = (self.at(x + step, y) - self.at(x - step, y)) / (2 * step)
        along_y = (self.at(x, y + step) - self.at(x, y - step)) / (2 * step)
        return along_y, -along_x
