"""What the network is told of a component. The scales are fixed, so labels outlive the model that made them.

A ratio r becomes 8 log2(r), and a share s becomes 127 s. No whitened feature depends on the unit, the order of
the channels or their polarity.
"""

import math

from .arrays import TINY, np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .arrays import Array
    from .baseline import Whitening
    from .components import Component

_PAPER_GAINS = (8, 8, 8, 4, 8, 32, 16)
_FLOOR = 1e-4  # below this, float32 rounding would show in a ratio
_REMEMBERED = 3
_LONGEST_COUNT = 16


def paper_levels(course: "Array") -> "Array":
    """Maximum, minimum, peak to peak, variance, mean, skewness and kurtosis, on a signed log scale."""
    high, low, mean = np.max(course), np.min(course), np.mean(course)
    variance = np.mean((course - mean) * (course - mean))
    unit = (course - mean) * (1 / math.sqrt(variance + TINY))
    squares = unit * unit
    values = (high, low, high - low, variance, mean, np.mean(squares * unit), np.mean(squares * squares))
    return np.array(
        [math.copysign(gain * math.log2(1 + abs(value)), value) for gain, value in zip(_PAPER_GAINS, values)]
    )


def _unit(vector: "Array") -> "Array":
    return vector * (1 / math.sqrt(np.dot(vector, vector) + TINY))


def _mean_product(left: "Array", right: "Array") -> float:
    return np.dot(left, right) / len(left)


class History:
    """What earlier windows held."""

    def __init__(self, channels: int) -> None:
        self._removed = [np.zeros(channels)] * _REMEMBERED
        self._kept = np.zeros(channels)
        self._novelty = 1.0
        self._windows_since = _LONGEST_COUNT
        self._run = 0

    def note(self, components: "list[Component]", chosen: int) -> None:
        kept = [each for rank, each in enumerate(components) if not chosen >> rank & 1]
        for rank, each in enumerate(components):
            if chosen >> rank & 1:
                self._removed = [_unit(each.refined)] + self._removed[:-1]
        self._novelty = max(self._novelty * 0.6, kept[0].eigenvalue if kept else 1.0)
        if kept:
            self._kept = _unit(kept[0].pattern)
        self._run = min(self._run + 1, _LONGEST_COUNT) if chosen else 0
        self._windows_since = 0 if chosen else min(self._windows_since + 1, _LONGEST_COUNT)
        if self._windows_since == _LONGEST_COUNT:
            self._removed = [self._kept * 0] * _REMEMBERED

    def ratios(self, component: "Component") -> "list[float]":
        refined = _unit(component.refined)
        return [
            1 - max([np.dot(refined, earlier) ** 2 for earlier in self._removed]),
            1 - np.dot(_unit(component.pattern), self._kept) ** 2,
            self._novelty,
            self._windows_since + 1,
            self._run + 1,
        ]


def pattern_features(component: "Component", whitening: "Whitening") -> "tuple[list[float], list[float]]":
    """Ratios and shares that say whether the pattern looks like electrodes or like a heart."""
    pattern, refined, powers = component.pattern, component.refined, component.atom_powers
    heart = pattern - refined
    squares = pattern * pattern
    size, refined_size = np.sum(squares), np.dot(refined, refined) + TINY
    white, white_heart = np.dot(whitening.matrix, pattern), np.dot(whitening.matrix, heart)
    white_refined = white - white_heart
    surprise = np.dot(white, white)
    matches = np.dot(whitening.atoms, pattern)
    white_matches = np.dot(whitening.atoms, np.dot(whitening.matrix.T, white))
    relative = squares / whitening.powers
    power = np.sum(powers) + TINY
    shares = powers * (1 / power)
    channels = len(pattern)
    ratios = [
        size / whitening.total,
        refined_size / size,
        np.dot(heart, heart) / size,
        component.misfit,
        1 - np.max(matches * matches) / size,
        1 - np.max(white_matches * white_matches / whitening.atom_surprises) / surprise,
        np.dot(squares, squares) / (size * size),
        1 - np.max(shares),
        np.dot(shares, shares),
        np.sum(np.sqrt(shares)) ** 2,
        np.dot(pattern, np.dot(whitening.covariance, pattern)) / (size * whitening.total),
        np.dot(refined, np.dot(whitening.covariance, refined)) / (refined_size * whitening.total),
        np.dot(white_refined, white_refined) / surprise,
        np.dot(white_heart, white_heart),
        np.max(relative),
        1 - np.max(relative) / np.sum(relative),
    ]
    limb_share = np.sum(shares[channels:]) - shares[-1]
    return ratios, [limb_share, shares[-1], 1.0 if len(whitening.atoms) > channels else 0.0]


class Traces:
    """A window's samples and slopes with the energy of each frame, which all its components share."""

    def __init__(self, samples: "Array", lag: int) -> None:
        self.samples = samples
        self._lag = lag
        self._slopes = samples[lag:] - samples[:-lag]
        self._energy = np.sum(samples * samples, axis=1)
        self._slope_energy = np.sum(self._slopes * self._slopes, axis=1)

    def features(self, component: "Component", total: float) -> "tuple[list[float], list[float]]":
        """Ratios and shares of the time course, and of how the rest of the window moves with it."""
        lag, refined = self._lag, component.refined
        size = np.dot(refined, refined) + TINY
        course, along = np.dot(self.samples, component.weights), np.dot(self.samples, refined)
        slope = course[lag:] - course[:-lag]
        centred = course - np.mean(course)
        squares, slope_squares = centred * centred, slope * slope
        variance, slope_power = np.mean(squares) + _FLOOR, np.mean(slope_squares) + _FLOOR * _FLOOR
        rest = self._energy + course * (course * size - along * 2)
        rest_slope = self._slope_energy + slope * (slope * size - (along[lag:] - along[:-lag]) * 2)
        rest_power = max(np.mean(rest), 0) + _FLOOR * size
        rest_slope_power = max(np.mean(rest_slope), 0) + _FLOOR * (size * slope_power + _FLOOR * total)
        stray = np.dot(self._slopes.T, slope) * (1 / (len(slope) * slope_power)) - refined
        ratios = [variance, slope_power / variance]
        for longer in (3 * lag, 8 * lag):
            change = course[longer:] - course[:-longer]
            ratios.append(_mean_product(change, change) / variance)
        ratios += [
            _mean_product(squares, squares) / (variance * variance),
            _mean_product(slope_squares, slope_squares) / (slope_power * slope_power),
            rest_power / total,
            rest_slope_power / total,
            _mean_product(squares, rest) / (variance * rest_power),
            _mean_product(slope_squares, rest_slope) / (slope_power * rest_slope_power),
            np.dot(stray, stray) / size,
            np.dot(stray, stray) * slope_power / rest_slope_power,
        ]
        newer = course[len(course) // 2 :]
        shares = [
            _together(squares, variance, rest, rest_power),
            _together(slope_squares, slope_power, rest_slope, rest_slope_power),
            abs(_mean_product(squares, centred)) / (variance * math.sqrt(variance)) / 4,
            _mean_product(newer, newer) - 1,
        ]
        return ratios, shares


def _together(left: "Array", left_mean: float, right: "Array", right_mean: float) -> float:
    """The correlation of two energies, which falls to 0 where either hardly varies."""
    left, right = left * (1 / left_mean) - 1, right * (1 / right_mean) - 1
    spread = (_mean_product(left, left) + 0.01) * (_mean_product(right, right) + 0.01)
    return _mean_product(left, right) / math.sqrt(spread)


def whitened_levels(ratios: "list[float]", shares: "list[float]") -> "Array":
    return np.concatenate((np.log2(np.maximum(np.array(ratios), _FLOOR)) * 8, np.array(shares) * 127))
