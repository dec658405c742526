"""Where artifacts enter a set of channels."""

from functools import cache

import numpy as np

from cardiosieve_core.setup import LIMB_LEADS, MIN_RATE_HZ, Setup, lead_name


@cache
def _own_and_limb_patterns(channels: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    names = [lead_name(channel) for channel in channels]
    limbs = np.reshape(Setup(MIN_RATE_HZ, list(channels)).limb_patterns(), (-1, len(channels)))
    is_limb_lead = np.isin(names, list(LIMB_LEADS))
    own = np.eye(len(channels))
    return own[~is_limb_lead], limbs[:3], limbs[3:] if len(limbs) > 3 else own[is_limb_lead]


def electrode_patterns(channels: list[str]) -> np.ndarray:
    """One row an electrode: the three limbs, if the names tell of them, and every other channel."""
    return np.vstack(_own_and_limb_patterns(tuple(channels))[:2])


def channel_patterns(channels: list[str]) -> np.ndarray:
    """One row a measured channel, with what it adds to the limb leads that are derived from it."""
    return np.vstack(_own_and_limb_patterns(tuple(channels))[::2])
