"""ulab or NumPy, and the few operations in which they differ."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Array = Any

np: "Any"
try:
    from ulab import numpy as np  # type: ignore[no-redef]
    from ulab import scipy

    ULAB = True
except ImportError:
    import numpy as np  # type: ignore[no-redef]

    ULAB = False

TINY = 1e-12
_SINGLE = np.zeros(1).itemsize == 4


def read_floats(floats: "Any", count: int) -> "Array":
    """The start of a float32 buffer. The result may share its memory."""
    if not ULAB:
        return np.frombuffer(floats, np.float32, count).astype(float)
    return np.frombuffer(floats, dtype=np.float, count=count) if _SINGLE else np.array(list(floats[:count]))


def write_floats(values: "Array", floats: "Any") -> None:
    """Into the start of a float32 buffer."""
    flat = values.flatten()
    if ULAB and not _SINGLE:
        floats[: len(flat)] = array("f", flat.tolist())
    else:
        np.frombuffer(floats, dtype=np.float if ULAB else np.float32, count=len(flat))[:] = flat


def column(vector: "Array") -> "Array":
    return vector.copy().reshape((len(vector), 1))


def outer(left: "Array", right: "Array") -> "Array":
    return column(left) * right


def diagonal(matrix: "Array") -> "Array":
    return np.diag(matrix).copy()


def symmetric(matrix: "Array") -> "Array":
    """ulab refuses a matrix that rounding has made slightly asymmetric."""
    return (matrix + matrix.T) * 0.5


def flags(conditions: "Array") -> "Array":
    """Booleans as ones and zeros. These stand in for `where`, which crashes ulab in WebAssembly."""
    return conditions * 1.0


def finite(values: "Array") -> "Array":
    """With 0 for NaN."""
    flat = values.flatten()
    flat[flags(np.isfinite(flat)) < 0.5] = 0.0
    return flat.reshape(values.shape)


def eigenpairs(matrix: "Array", count: int) -> "list[tuple[float, Array]]":
    """The largest eigenvalues of a symmetric matrix with their vectors, largest first."""
    # ulab stops at an absolute threshold, so the scale must be known.
    trace = np.trace(matrix) + TINY
    values, vectors = (np.linalg.eig if ULAB else np.linalg.eigh)(symmetric(matrix) * (1 / trace))
    order = sorted(range(len(values)), key=lambda index: -values[index])
    return [(values[index] * trace, vectors[:, index].copy()) for index in order[:count]]


def solve(matrix: "Array", vector: "Array") -> "Array":
    """For a positive definite matrix."""
    if ULAB:
        try:
            return scipy.linalg.cho_solve(np.linalg.cholesky(symmetric(matrix)), vector)
        except ValueError:  # rounding has cost it its last pivot
            return np.dot(np.linalg.inv(matrix), vector)
    return np.linalg.solve(matrix, vector)


def filtered(section: "list[float]", samples: "Array", state: "Array") -> "tuple[Array, Array]":
    """One channel through one second-order section. Returns the output and the next state."""
    if ULAB:
        return scipy.signal.sosfilt([section], samples, zi=state)
    from scipy.signal import sosfilt  # slow to import

    return sosfilt([section], samples, zi=state)
