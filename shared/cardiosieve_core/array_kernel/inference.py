"""The int8 network on float arrays. ulab has no int32, but every sum here is an integer below 2^24."""

import struct

from ..network import LIMITS, TABLE
from .arrays import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..network import Layer, Network
    from .arrays import Array


class _ArrayLayer:
    def __init__(self, layer: "Layer", data: memoryview) -> None:
        weights = np.frombuffer(data[layer.weights_at : layer.table_at], dtype=np.int8)
        biases = struct.unpack_from(f"<{layer.outputs}i", data, layer.biases_at)
        self._weights = weights.reshape((layer.outputs, layer.inputs))
        self._biases = np.array([float(bias) for bias in biases])
        self._scales = np.array([1 / (1 << shift) for shift in data[layer.shifts_at : layer.weights_at]])
        self._limits = [float(limit) for limit in LIMITS[layer.activation]]
        self._table = None
        if layer.activation == TABLE:
            self._table = np.frombuffer(data[layer.table_at : layer.end], dtype=np.int8)

    def run(self, values: "Array") -> "Array":
        sums = np.dot(self._weights, values)
        sums += self._biases
        sums *= self._scales
        sums = np.minimum(np.maximum(np.floor(sums), self._limits[0]), self._limits[1])
        if self._table is None:
            return sums
        return np.array([float(self._table[int(index) + 128]) for index in sums])


class ArrayNetwork:
    def __init__(self, network: "Network") -> None:
        self._inputs = network.inputs
        self._layers = [_ArrayLayer(layer, network.data) for layer in network.layers]

    def run(self, features: bytearray) -> "list[int]":
        values = np.frombuffer(features, dtype=np.int8, count=self._inputs) * 1.0
        for layer in self._layers:
            values = layer.run(values)
        return [int(value) for value in values]
