"""Turning packed 24-bit samples into the engine's floats and back, in bulk.

There are two implementations of `unpack24` and `subtract24`, to go with the two kernels;
c/packing.h says what the functions do.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

LOW_RAIL = -0x800000
HIGH_RAIL = 0x7FFFFF


def choose_packing(kernel_name: str) -> "Any":
    if kernel_name == "native":
        import cardiosieve_native

        return cardiosieve_native
    from . import packing_array

    return packing_array
