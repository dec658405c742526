"""The fetal ECG in abdominal channels."""

from .extraction import FetalResult, fetal

__all__ = ["FetalResult", "fetal"]
