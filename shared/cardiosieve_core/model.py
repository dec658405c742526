"""The model file: a kind of engine, its limits, a network and test vectors; see docs/model-file.md."""

import struct
from binascii import crc32

from .network import Network

MAGIC = b"CSVM"
VERSION = 1
HEADER_FORMAT = "<4sHHBBhBB"  # magic, version, size, kind, fewest channels, threshold, vectors, name length
HEADER_BYTES = 14
MAX_MODEL_BYTES = 8192
MAX_NAME_BYTES = 32
MAX_VECTORS = 8

PAPER, WHITENED = "paper", "whitened"
KINDS = (PAPER, WHITENED)
FEATURES = {PAPER: 7, WHITENED: 50}
OUTPUTS = {PAPER: 1, WHITENED: 2}  # artifact; and for the second, too many artifacts at once


class ModelError(ValueError):
    """Bytes that are not a usable model."""


def _check_envelope(data: bytes) -> None:
    if not data or data[:4] != MAGIC[: len(data)]:
        raise ModelError("not a cardiosieve model")
    if len(data) < HEADER_BYTES + 4:
        raise ModelError(f"the model is truncated: it has only {len(data)} bytes")
    version, size = struct.unpack_from("<HH", data, 4)
    if version != VERSION:
        raise ModelError(
            f"the model is corrupt or has format version {version}; this release reads {VERSION}"
        )
    if len(data) < size:
        raise ModelError(f"the model is truncated or corrupt: it has {len(data)} of {size} bytes")
    if len(data) != size or size > MAX_MODEL_BYTES:
        raise ModelError(f"the model is corrupt: it has {len(data)} bytes, and says {size}")
    if crc32(memoryview(data)[:-4]) != struct.unpack_from("<I", data, size - 4)[0]:
        raise ModelError("the model is corrupt: its checksum does not match")


class Model:
    """A component is removed when the network's first output is above `threshold`."""

    def __init__(self, data: bytes) -> None:
        _check_envelope(data)
        self._data = data
        self.crc: int = struct.unpack_from("<I", data, len(data) - 4)[0]
        try:
            self._parse()
        except ValueError as error:
            raise ModelError(f"the model is corrupt: {error}")

    @staticmethod
    def from_bytes(data: "bytes | bytearray | memoryview") -> "Model":
        """The model, after its checksum and its test vectors have passed."""
        return Model(data if isinstance(data, bytes) else bytes(data))

    def to_bytes(self) -> bytes:
        return self._data

    def vectors(self) -> "list[tuple[memoryview, list[int]]]":
        """Inputs as int8 bytes, each with the outputs that they must give."""
        inputs, outputs = self.network.inputs, self.network.outputs
        return [
            (
                memoryview(self._data)[at : at + inputs],
                list(struct.unpack_from(f"<{outputs}h", self._data, at + inputs)),
            )
            for at in range(self._vectors_at, len(self._data) - 4, inputs + 2 * outputs)
        ]

    def _parse(self) -> None:
        data = self._data
        kind, min_channels, threshold, vectors, name_bytes = struct.unpack_from(HEADER_FORMAT, data)[3:]
        if kind >= len(KINDS):
            raise ValueError(f"its kind, {kind}, is unknown")
        name = data[HEADER_BYTES : HEADER_BYTES + name_bytes]
        if not 1 <= name_bytes <= MAX_NAME_BYTES or not all(32 <= letter < 127 for letter in name):
            raise ValueError(f"its name is not 1 to {MAX_NAME_BYTES} printable ASCII characters")
        if not 1 <= min_channels <= 8:
            raise ValueError(f"it asks for {min_channels} channels")
        self.kind: str = KINDS[kind]
        self.name: str = name.decode()
        self.min_channels: int = min_channels
        self.threshold: int = threshold
        self.network = network = Network(memoryview(data)[HEADER_BYTES + name_bytes : -4])
        if (network.inputs, network.outputs) != (FEATURES[self.kind], OUTPUTS[self.kind]):
            raise ValueError(f"its network does not fit the {self.kind} engine")
        self._vectors_at = HEADER_BYTES + name_bytes + len(network.data)
        end = self._vectors_at + vectors * (network.inputs + 2 * network.outputs)
        if not 1 <= vectors <= MAX_VECTORS or end != len(data) - 4:
            raise ValueError("its test vectors are missing or of the wrong size")
        for inputs, outputs in self.vectors():
            if network.run(struct.unpack(f"{network.inputs}b", inputs)) != outputs:
                raise ValueError("its network fails its own test vectors")
