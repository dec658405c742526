from hypothesis import given
from hypothesis import strategies as st

from cardiosieve.emulator.wire import Wire

DATA = bytes(range(40))


@given(st.integers(1, 40))
def test_faults_land_on_their_bytes_however_the_data_is_cut(size):
    wire = Wire()
    wire.carry(b"earlier")
    wire.flip(after=3, mask=0x80)
    wire.drop(5, after=10)
    wire.insert(b"xy", after=30)
    arrived = b"".join(wire.carry(DATA[at : at + size]) for at in range(0, len(DATA), size))
    assert arrived == DATA[:3] + b"\x83" + DATA[4:10] + DATA[15:30] + b"xy" + DATA[30:]
    assert (wire.faults_done, wire.bytes_passed) == (7, 47)
    assert wire.carry(DATA) == DATA


def test_noise_is_seeded_and_has_its_rate():
    wires = Wire(), Wire()
    for wire in wires:
        wire.noise(0.01, seed=4)
    assert wires[0].carry(DATA * 500) == wires[1].carry(DATA * 500) != DATA * 500
    assert 150 < wires[0].faults_done < 250
