"""The kernel on whole arrays: ulab on a board, NumPy on the host."""

from .kernel import ArrayKernel

__all__ = ["ArrayKernel"]
