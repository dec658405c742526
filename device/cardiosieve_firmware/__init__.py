"""The board's firmware: sample sources, main loop, model slots and the serial link."""

import gc

# Loading the modules makes much garbage. Left to pile up, it scatters them over the whole heap.
if hasattr(gc, "threshold"):
    gc.threshold(8192)
