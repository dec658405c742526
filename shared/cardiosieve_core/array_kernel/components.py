"""Principal components of a window, plain or against the baseline, and the refinement of their patterns."""

import math

from ..kernels import MAX_COMPONENTS, MAX_WHITENED_COMPONENTS
from .arrays import TINY, diagonal, eigenpairs, np, outer, solve, stacked

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .arrays import Array
    from .baseline import Whitening

_PAPER_SCORE = 0.1
_STANDS_OUT = 3.0  # times the baseline's power in the same direction
_SMALLEST = 2e-3  # of the baseline's total power
_RESOLVED = 1e-5  # of the largest eigenvalue; float32 knows nothing of smaller ones
_LOWEST_EIGENVALUE = 0.05
_EIGENVALUES = 6
_REFINEMENTS = 4
_ROUNDING_NOISE = 2e-6
_SNAP_PRIOR = 0.05


class Component:
    """`weights` give its time course, with RMS 1, and `pattern` is its size in each channel."""

    def __init__(self, eigenvalue: float, weights: "Array", pattern: "Array") -> None:
        self.eigenvalue = eigenvalue
        self.weights = weights
        self.pattern = pattern
        self.refined = pattern
        self.atom_powers = pattern
        self.misfit = 0.0


def plain_components(covariance: "Array") -> "list[Component]":
    """Those with more than a tenth of the energy, signed so that the largest weight is positive."""
    components = []
    total = np.trace(covariance)
    pairs, vectors = eigenpairs(covariance, MAX_COMPONENTS)
    for eigenvalue, row in pairs:
        if eigenvalue > _PAPER_SCORE * total:
            vector = vectors[row]
            size = math.sqrt(eigenvalue) * (1 if np.max(vector) >= -np.min(vector) else -1)
            components.append(Component(eigenvalue, vector * (1 / size), vector * size))
    return components


def whitened_components(covariance: "Array", whitening: "Whitening") -> "tuple[list[Component], list[float]]":
    """The components that stand out, and the leading eigenvalues."""
    matrix = whitening.matrix
    pairs, vectors = eigenpairs(np.dot(np.dot(matrix, covariance), matrix.T), _EIGENVALUES)
    floor = _RESOLVED * pairs[0][0]
    eigenvalues = [max(floor, _LOWEST_EIGENVALUE)] * _EIGENVALUES
    for index, pair in enumerate(pairs):
        eigenvalues[index] = max(eigenvalues[index], pair[0])

    components: list[Component] = []
    for eigenvalue, row in pairs[:MAX_WHITENED_COMPONENTS]:
        if eigenvalue <= max(_STANDS_OUT, floor):
            break
        # Taking the pattern from what is left of the covariance mends ulab's rough float32 vectors.
        weights = np.dot(matrix.T, vectors[row])
        pattern = np.dot(covariance, weights)
        for stronger in components:
            pattern -= stronger.pattern * np.dot(stronger.pattern, weights)
        power = max(np.dot(weights, pattern), 1.0)
        if np.dot(pattern, pattern) <= _SMALLEST * whitening.total * power:
            break
        weights *= 1 / math.sqrt(power)
        pattern *= 1 / math.sqrt(power)
        for stronger in components:
            weights -= stronger.weights * np.dot(stronger.pattern, weights)
        components.append(Component(eigenvalue, weights, pattern))
    return components, eigenvalues


def _snapped(pattern: "Array") -> "Array":
    """The nearest pattern of 0, 1/3 and 1, as a limb electrode gives whatever the channels are called."""
    values = pattern.tolist()
    largest = max(max(values), -min(values)) + TINY
    low, high = 0.12 * largest, 0.66 * largest
    steps = [3 if x > high else 1 if x > low else -3 if -x > high else -1 if -x > low else 0 for x in values]
    return np.array([steps]) * (1 / math.sqrt(sum([step * step for step in steps]) + TINY))


def refine(component: Component, covariance: "Array", whitening: "Whitening") -> None:
    """Explain the pattern by as few electrodes as will do (FOCUSS), and drop the rest as heart.

    Within half a second an artifact correlates with the heart by chance, and so its pattern holds some heart.
    """
    pattern = component.pattern
    leakage = covariance - outer(pattern, pattern)
    leakage *= 0.21
    leakage += whitening.covariance * 0.09
    noise = diagonal(covariance) * _ROUNDING_NOISE
    noise += whitening.ridge
    # Each channel is an atom too, but those add only to the diagonal.
    atoms = np.concatenate(whitening.limb_atoms + (_snapped(pattern),))
    amounts, channel_powers = np.dot(atoms, pattern), pattern * pattern
    amounts[-1] *= math.sqrt(_SNAP_PRIOR)
    for _ in range(_REFINEMENTS):
        scaled = atoms.T * amounts
        system = np.dot(scaled, scaled.T)
        system += leakage
        own = diagonal(system)
        own *= 1 + _ROUNDING_NOISE  # a huge artifact's atoms would otherwise round the small pivots away
        own += noise
        own += channel_powers
        pull = solve(system, pattern)
        amounts *= amounts
        amounts *= np.dot(atoms, pull)
        channel_powers *= pull
        channel_powers *= channel_powers
    amounts *= amounts
    # Unlike a sum of atoms, this keeps every linear relation between the channels, such as III = II - I.
    heart = np.dot(leakage, pull)
    component.refined = pattern - heart
    component.atom_powers = np.concatenate((channel_powers, amounts))
    component.misfit = np.dot(pull, heart)


def artifact_weights(components: "list[Component]", chosen: int, whitening: "Whitening") -> "Array":
    """Wiener weights, a row for each component, fitted together so that a kept beat stays out of the rest."""
    patterns = [each.refined if chosen >> rank & 1 else each.pattern for rank, each in enumerate(components)]
    whitened = np.dot(stacked(patterns), whitening.matrix.T)
    gram = np.dot(whitened, whitened.T)
    gram += np.eye(len(patterns))
    return np.dot(np.dot(np.linalg.inv(gram), whitened), whitening.matrix)
