"""Emulated boards, which run the unmodified firmware on real MicroPython."""

from .board import BOARDS, Emulator, emulator_for_port

__all__ = ["BOARDS", "Emulator", "emulator_for_port"]
