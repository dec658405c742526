"""A ring of frames between one interrupt handler and the main loop, which remembers its gaps."""

from array import array

from micropython import RingIO

LARGEST_RING_BYTES = 65534
_GAP_SLOTS = 8
_COUNTER_MASK = 0xFFFFFFF  # keeps counters small integers, which need no allocation


class FrameQueue:
    """The handler calls `begin_frame` and `write` and adds to `lost`; none of that allocates."""

    def __init__(self, frames: int, frame_bytes: int) -> None:
        self.capacity = frames = min(frames, LARGEST_RING_BYTES // frame_bytes)
        self._ring = RingIO(frames * frame_bytes)
        self.write = self._ring.write
        self.lost = 0  # since the last frame written
        self.closed = False
        self._frame_bytes = frame_bytes
        self._fullest_with_room = (frames - 1) * frame_bytes
        self._written = self._read = 0
        self._gap_places = array("i", bytes(4 * _GAP_SLOTS))
        self._gap_lengths = array("i", bytes(4 * _GAP_SLOTS))
        self._next_gap = self._free_gap = 0

    def begin_frame(self) -> bool:
        """Whether a whole frame may be written now. If not, it is counted as lost."""
        if self._ring.any() > self._fullest_with_room:
            self.lost += 1
            return False
        if self.lost:
            slot = self._free_gap
            if (slot + 1) % _GAP_SLOTS == self._next_gap:
                self.lost += 1
                return False
            self._gap_places[slot] = self._written
            self._gap_lengths[slot] = self.lost
            self._free_gap = (slot + 1) % _GAP_SLOTS
            self.lost = 0
        self._written = (self._written + 1) & _COUNTER_MASK
        return True

    def waiting(self) -> int:
        return self._ring.any() // self._frame_bytes

    def read_into(self, buffer: memoryview, frames: int) -> int:
        # Frames are counted before gaps are looked at, as a gap is noted before the frame that ends it.
        frames = min(frames, self.waiting(), len(buffer) // self._frame_bytes)
        if self._next_gap != self._free_gap:
            frames = min(frames, (self._gap_places[self._next_gap] - self._read) & _COUNTER_MASK)
        self._ring.readinto(buffer, frames * self._frame_bytes)
        self._read = (self._read + frames) & _COUNTER_MASK
        return frames

    def take_lost(self) -> int:
        slot = self._next_gap
        lost = 0
        if slot != self._free_gap:
            if self._gap_places[slot] == self._read:
                lost = self._gap_lengths[slot]
                self._next_gap = (slot + 1) % _GAP_SLOTS
        elif self.closed and not self._ring.any():
            lost, self.lost = self.lost, 0
        return lost
