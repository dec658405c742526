"""Principal components of a window, plain or against the baseline, and the refinement of their patterns."""

import math

from ..kernels import MAX_COMPONENTS, MAX_WHITENED_COMPONENTS
from .arrays import TINY, diagonal, eigenpairs, flags, np, outer, solve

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
    for eigenvalue, vector in eigenpairs(covariance, MAX_COMPONENTS):
        if eigenvalue > _PAPER_SCORE * total:
            size = math.sqrt(eigenvalue) * (1 if np.max(vector) >= -np.min(vector) else -1)
            components.append(Component(eigenvalue, vector * (1 / size), vector * size))
    return components


def whitened_components(covariance: "Array", whitening: "Whitening") -> "tuple[list[Component], list[float]]":
    """The components that stand out, and the leading eigenvalues."""
    matrix = whitening.matrix
    pairs = eigenpairs(np.dot(np.dot(matrix, covariance), matrix.T), _EIGENVALUES)
    floor = _RESOLVED * pairs[0][0]
    eigenvalues = [max(floor, _LOWEST_EIGENVALUE)] * _EIGENVALUES
    for index, pair in enumerate(pairs):
        eigenvalues[index] = max(eigenvalues[index], pair[0])

    components: list[Component] = []
    rest = covariance
    for eigenvalue, vector in pairs[:MAX_WHITENED_COMPONENTS]:
        if eigenvalue <= max(_STANDS_OUT, floor):
            break
        # Taking the pattern from what is left of the covariance mends ulab's rough float32 vectors.
        weights = np.dot(matrix.T, vector)
        pattern = np.dot(rest, weights)
        inverse_size = 1 / math.sqrt(max(np.dot(weights, pattern), 1.0))
        weights, pattern = weights * inverse_size, pattern * inverse_size
        if np.dot(pattern, pattern) <= _SMALLEST * whitening.total:
            break
        for stronger in components:
            weights = weights - stronger.weights * np.dot(stronger.pattern, weights)
        rest = rest - outer(pattern, pattern)
        components.append(Component(eigenvalue, weights, pattern))
    return components, eigenvalues


def _snapped(pattern: "Array") -> "Array":
    """The nearest pattern of 0, 1/3 and 1, as a limb electrode gives whatever the channels are called."""
    sizes = abs(pattern) * (1 / (np.max(abs(pattern)) + TINY))
    atom = (flags(sizes > 0.12) + flags(sizes > 0.66) * 2) * (flags(pattern > 0) * 2 - 1)
    return atom * (1 / math.sqrt(np.dot(atom, atom) + TINY))


def refine(component: Component, covariance: "Array", whitening: "Whitening") -> None:
    """Explain the pattern by as few electrodes as will do (FOCUSS), and drop the rest as heart.

    Within half a second an artifact correlates with the heart by chance, and so its pattern holds some heart.
    """
    pattern = component.pattern
    leakage = whitening.covariance * 0.09 + (covariance - outer(pattern, pattern)) * 0.21
    noise = leakage + np.diag(whitening.ridge + diagonal(covariance) * 2e-6)
    atoms = np.concatenate((whitening.atoms, _snapped(pattern).reshape((1, len(pattern)))))
    amounts = np.dot(atoms, pattern)
    powers = amounts * amounts
    powers[-1] *= _SNAP_PRIOR
    for _ in range(_REFINEMENTS):
        pull = solve(np.dot(atoms.T * powers, atoms) + noise, pattern)
        amounts = powers * np.dot(atoms, pull)
        powers = amounts * amounts
    # Unlike a sum of atoms, this keeps every linear relation between the channels, such as III = II - I.
    heart = np.dot(leakage, pull)
    component.refined = pattern - heart
    component.atom_powers = powers
    component.misfit = np.dot(pull, heart)


def artifact_weights(components: "list[Component]", chosen: int, whitening: "Whitening") -> "list[Array]":
    """Wiener weights for every component's course, fitted together so that a kept beat stays out of the rest."""
    patterns = [each.refined if chosen >> rank & 1 else each.pattern for rank, each in enumerate(components)]
    whitened = [np.dot(whitening.matrix, pattern) for pattern in patterns]
    count = len(patterns)
    gram = np.array([[np.dot(left, right) for right in whitened] for left in whitened]) + np.eye(count)
    mixes = np.linalg.inv(gram)
    weights = []
    for rank in range(count):
        mixed = whitened[0] * mixes[rank, 0]
        for other in range(1, count):
            mixed = mixed + whitened[other] * mixes[rank, other]
        weights.append(np.dot(whitening.matrix.T, mixed))
    return weights
