"""Independent component analysis, and how far to trust it."""

from .decomposition import Separation, ica

__all__ = ["Separation", "ica"]
