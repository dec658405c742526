"""The subject's own covariance, the round that will update it, and the whitening that follows from it."""

from ..kernels import AGREES, COLLAPSED, EMPTY, MAX_INDEPENDENT, OTHER_CHANNELS, SHRANK
from .arrays import TINY, column, diagonal, np, outer, symmetric

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .arrays import Array

_RIDGE = 5e-4  # of a typical channel's power: keeps derived leads invertible, and float32 accurate
_OWN_RIDGE = 1e-5
_DEPENDENT = 5e-5
_OVERLOAD = 4e4
_NO_LIMIT = 3e38
_COLLAPSE = 0.25
_EXCESS = 30


def _typical_power(covariance: "Array", channels: "Array") -> float:
    """The upper median over the channels in use, which one wild channel cannot move."""
    count = int(np.sum(channels))
    powers = np.sort(diagonal(covariance) * channels)
    return powers[len(powers) - (count + 1) // 2] if count else 1.0


class Whitening:
    """A covariance on the `active` channels, in units of `scale`, with the atoms that make up patterns."""

    def __init__(self, covariance: "Array", active: "Array", limb_patterns: "list[list[float]]") -> None:
        self.active = active
        self.count = int(np.sum(active))
        self.scale = _typical_power(covariance, active)
        self.normaliser = outer(active, active) * (1 / self.scale)
        self.covariance = covariance * self.normaliser
        powers = diagonal(self.covariance)
        self.total = np.sum(powers) + TINY
        self.ridge = powers * _OWN_RIDGE + _RIDGE
        self.powers = powers + self.ridge
        self.matrix = np.linalg.inv(np.linalg.cholesky(symmetric(self.covariance + np.diag(self.ridge))))

        self.atoms = np.diag(active)
        self.limb_atoms: tuple[Array, ...] = ()  # one matrix, if there are any
        if limb_patterns:
            limbs = np.array(limb_patterns) * active
            lengths = np.sqrt(np.sum(limbs * limbs, axis=1) + TINY)
            self.limb_atoms = (limbs / column(lengths),)
            self.atoms = np.concatenate((self.atoms,) + self.limb_atoms)
        whitened = np.dot(self.atoms, self.matrix.T)
        self.atom_surprises = np.sum(whitened * whitened, axis=1) + TINY

    def independent(self) -> int:
        """Take out the channel that the others explain least, until nothing but rounding is left."""
        weights = 1 / np.sqrt(diagonal(self.covariance) + 1)
        rest = self.covariance * outer(weights, weights)
        for count in range(MAX_INDEPENDENT):
            pivot = int(np.argmax(diagonal(rest)))
            if rest[pivot, pivot] <= _DEPENDENT:
                return count
            rest -= outer(rest[pivot], rest[pivot] * (1 / rest[pivot, pivot]))
        return MAX_INDEPENDENT


class Baseline:
    def __init__(self, channels: int, limb_patterns: "list[list[float]]") -> None:
        self.known = np.zeros(channels)
        self.power_limits: Array | None = None
        self.independent = 0
        self._limb_patterns = limb_patterns
        self._covariance = np.zeros((channels, channels))
        self._whitening: Whitening | None = None
        self._start_round()

    def _start_round(self) -> None:
        self._sum = self._covariance * 0
        self._windows = 0
        self._round_channels = self.known * 0 + 1

    def whitening(self, active: "Array") -> Whitening:
        last = self._whitening
        if last is None or (last.active is not active and np.any(last.active - active)):
            self._whitening = last = None  # makes room for the next
            self._whitening = last = Whitening(self._covariance, active, self._limb_patterns)
            self.independent = last.independent()
        return last

    def gather(self, covariance: "Array", usable: "Array") -> int:
        # Without this, a dead start would spoil the first round for every channel.
        if np.sum(usable) > 2 * np.sum(self._round_channels):
            self._start_round()
        self._round_channels = self._round_channels * usable
        self._sum += covariance
        self._windows += 1
        return self._windows

    def _round(self) -> "Array":
        return self._sum * outer(self._round_channels, self._round_channels) * (1 / self._windows)

    def compare(self) -> int:
        if not np.sum(self._round_channels):
            return EMPTY
        if np.any(self._round_channels - self.known):
            return OTHER_CHANNELS
        fresh, self._whitening = self._round(), None  # it is about to go out of date
        if not np.any(diagonal(fresh) > diagonal(self._covariance) * _COLLAPSE):
            return COLLAPSED
        whitening = Whitening(fresh, self.known, [])
        excess = np.sum(np.dot(whitening.matrix, self._covariance * whitening.normaliser) * whitening.matrix)
        return SHRANK if excess > 2 * whitening.count + _EXCESS else AGREES

    def blend(self, percent: int) -> None:
        share = percent / 100
        self._covariance = self._covariance * (1 - share) + self._round() * share
        self.known = self._round_channels
        typical = _typical_power(self._covariance, self.known)
        limits = (diagonal(self._covariance) + typical) * _OVERLOAD
        self.power_limits = limits * self.known + (1 - self.known) * _NO_LIMIT
        self._whitening = None
        self._start_round()
