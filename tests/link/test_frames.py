"""The host's side of the protocol, fuzzed."""

import struct
from binascii import crc32

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiosieve.board.blocks import pack_counts, parse_block, unpack_counts
from cardiosieve.board.frames import Frame, FrameReader
from cardiosieve.errors import LinkError
from cardiosieve_core import protocol

payloads = st.binary(max_size=200)
frames = st.builds(Frame, st.just(protocol.VERSION), st.integers(0, 255), st.integers(0, 0xFFFF), payloads)
claims = st.builds(protocol.pack_header, st.just(protocol.BLOCK), st.just(1), st.integers(0, 0xFFFFFFFF))
junk = st.lists(st.binary(max_size=30) | st.just(protocol.SYNC) | claims, max_size=4).map(b"".join)


def packed(frame):
    return protocol.pack_frame(frame.kind, frame.tag, frame.payload)


def read_all(data, piece):
    reader = FrameReader()
    found = [frame for at in range(0, len(data), piece) for frame in reader.feed(data[at : at + piece])]
    while more := reader.on_silence():
        found += more
    return found


def test_the_bytes_are_those_of_the_manual():
    fields = bytes.fromhex("c51e 01 02 0403 02000000")
    expected = fields + struct.pack("<I", crc32(fields)) + b"hi" + struct.pack("<I", crc32(fields + b"hi"))
    assert protocol.pack_frame(protocol.ECHO, 0x0304, b"hi") == expected


@given(st.lists(st.tuples(junk, frames), max_size=6), st.integers(1, 300))
def test_every_sound_frame_is_found_among_junk_however_the_bytes_are_cut(parts, piece):
    data = b"".join(stray + packed(frame) for stray, frame in parts)
    assert read_all(data, piece) == [frame for _, frame in parts]


def test_no_flipped_dropped_or_inserted_byte_gets_through():
    frame, after = Frame(1, protocol.BLOCK, 7, bytes(range(40))), Frame(1, protocol.REPLY, 8, b"after")
    data = packed(frame)
    for at in range(len(data)):
        damaged = [data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :] for bit in range(8)]
        damaged += [data[:at] + data[at + 1 :], data[:at], data[: at or 1] + b"\xaa" + data[at or 1 :]]
        for broken in damaged:
            assert read_all(broken + packed(after), 64) == [after]


def test_the_end_of_one_frame_does_not_fit_the_header_of_another():
    first, second = (protocol.pack_frame(protocol.BLOCK, tag, b"same length") for tag in (1, 2))
    assert read_all(first[: protocol.HEADER_BYTES] + second[protocol.HEADER_BYTES :], 64) == []


def test_junk_does_not_pile_up():
    reader = FrameReader()
    for _ in range(50):
        assert reader.feed(protocol.pack_header(protocol.BLOCK, 1, 1 << 30) + bytes(10_000)) == []
    assert len(reader.unclaimed) <= 4096


@given(frames, st.binary(max_size=40))
def test_a_line_is_read_after_the_rest_of_a_broken_one(frame, rest):
    version, kind, tag, payload = protocol.parse_line(rest + protocol.pack_line(packed(frame)))
    assert Frame(version, kind, tag, bytes(payload)) == frame


@given(st.binary(max_size=100) | st.text("#=AQxR4+/\r\n", max_size=60).map(str.encode))
def test_a_line_of_junk_is_no_frame(line):
    assert protocol.parse_line(line) is None


def test_a_line_holds_no_ctrl_c_fits_the_board_and_never_ends_on_a_full_usb_packet():
    for size in [*range(300), protocol.MAX_REQUEST_BYTES]:
        line = protocol.pack_line(protocol.pack_frame(3, 0x0303, b"\x03" * size))
        assert line[:-2].decode("ascii").isprintable()
        assert len(line) % 64 and len(line) < protocol.MAX_LINE_BYTES


@given(st.lists(st.tuples(*[st.integers(-0x800000, 0x7FFFFF)] * 3), min_size=1, max_size=20))
def test_counts_are_big_endian_frame_after_frame(rows):
    counts = np.array(rows).T
    assert pack_counts(counts) == b"".join(n.to_bytes(3, "big", signed=True) for row in rows for n in row)
    assert np.array_equal(unpack_counts(pack_counts(counts), 3), counts)


@given(st.integers(0, 6), st.integers(0, 255), st.binary(max_size=80), st.integers(1, 3))
def test_a_block_is_whole_or_refused(count, flags, rest, channels):
    payload = struct.pack(protocol.BLOCK_FORMAT, 5, count, flags, 0, 0) + rest
    needed = channels + 3 * channels * count * (2 if flags & protocol.CHANGED else 1)
    if count and len(rest) >= needed:
        block = parse_block(payload, channels)
        assert block.raw.shape == block.cleaned.shape == (channels, count)
        assert block.findings == rest[needed:]
    else:
        with pytest.raises(LinkError, match="does not fit"):
            parse_block(payload, channels)
