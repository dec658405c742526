"""Independent component analysis, and how far to trust it."""

from .decomposition import Separation, TrustWarning, ica

__all__ = ["Separation", "TrustWarning", "ica"]
