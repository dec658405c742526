"""Reading and writing recordings."""

from .formats import open_stream, read, write, write_stream
from .live import LiveWriter
from .paths import check_not_input, check_output, find_recordings
from .stream import Stream

__all__ = [
    "LiveWriter",
    "Stream",
    "check_not_input",
    "check_output",
    "find_recordings",
    "open_stream",
    "read",
    "write",
    "write_stream",
]
