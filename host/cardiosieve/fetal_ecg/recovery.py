"""Where the fetus was lost for a while, as when it turns or an electrode moves, search afresh."""

from itertools import pairwise

import numpy as np

from .conditioning import ticks
from .confidence import judge
from .search import Hearts, search

SHORTEST_LOSS_S = 4.0
MARGIN_S = 0.2  # from the last beat before the loss, and to the first after it


def search_with_recovery(samples: np.ndarray, silent: np.ndarray) -> Hearts:
    hearts = search(samples, silent)
    margin = ticks(MARGIN_S)
    for before, after in pairwise([-margin, *hearts.beats, samples.shape[1] + margin]):
        start, stop = before + margin, after - margin
        if ticks(SHORTEST_LOSS_S) < stop - start < samples.shape[1]:
            found = search(samples[:, start:stop], silent[:, start:stop])
            if judge(found).verdict == "found":
                hearts.residual[:, start:stop] = found.residual
                beats = np.union1d(hearts.beats, start + found.beats)
                hearts = hearts._replace(beats=beats, nats=hearts.nats + found.nats)
    return hearts
