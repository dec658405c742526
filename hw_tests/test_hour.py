"""An hour of signal: faster than real time on an emulated board, and an hour on a real one."""

import pytest

from cardiosieve.board import connect
from cardiosieve.board.capture import AmplifierCapture

HEAP_SLACK_BYTES = 8000  # a window with artifacts leaves more behind than one without
# The WebAssembly board's figure swings by tens of kB. The least leak, 16 bytes a window, would add 230 kB.
WEBASSEMBLY_SLACK_BYTES = 100_000


@pytest.mark.long
@pytest.mark.usefixtures("needs_amplifier")
def test_an_hour_with_a_flat_heap_and_no_loss(request, kind, record_property):
    port = request.getfixturevalue("port") if kind == "port" else request.getfixturevalue("emulate")().port
    with connect(port) as board:
        capture = AmplifierCapture(board, first_index=(1 << 32) - 900_000)
        capture.end_after(3600)
        used = []
        for chunk in capture.chunks():
            assert not capture.gaps()
            if len(used) < chunk.start // (60 * capture.header.rate_hz):
                used.append(board.info()["used_bytes"])
    record_property("heap_bytes_each_minute", used)
    assert capture.frames == 3600 * capture.header.rate_hz
    assert (capture.lost_samples, capture.uncleaned_samples, capture.stream.restarts) == (0, 0, 0)
    slack = WEBASSEMBLY_SLACK_BYTES if kind == "ulab" else HEAP_SLACK_BYTES
    assert len(used) == 59 and max(used[-20:]) <= max(used[:20]) + slack
