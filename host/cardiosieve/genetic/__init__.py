"""A genetic search for the one most kurtotic source."""

from .extraction import Extraction, extract

__all__ = ["Extraction", "extract"]
