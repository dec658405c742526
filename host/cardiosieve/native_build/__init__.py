"""Compiling the C kernel as a MicroPython native module."""

from .linking import build_native_module, build_native_modules

__all__ = ["build_native_module", "build_native_modules"]
