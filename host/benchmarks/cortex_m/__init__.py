"""A Cortex-M4F to count instructions on: the C alone under unicorn, and all of MicroPython under QEMU."""
