"""The int8 network's bytes, and the integers that every kernel must get from them."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

LINEAR, RELU, TABLE = 0, 1, 2
LOGIT_UNIT = 16  # an output of 16 is a logit of 1
MAX_WIDTH = 128
MAX_BIAS = 1 << 23  # with MAX_WIDTH, this keeps every sum exact in float32
MAX_SHIFT = 23
LIMITS = ((-32768, 32767), (0, 127), (-128, 127))  # of a shifted sum, by activation


class Layer:
    """Where one layer's parts start in the network's bytes."""

    def __init__(self, start: int, inputs: int, outputs: int, activation: int) -> None:
        self.inputs = inputs
        self.outputs = outputs
        self.activation = activation
        self.biases_at = start + 2
        self.shifts_at = self.biases_at + 4 * outputs
        self.weights_at = self.shifts_at + outputs
        self.table_at = self.weights_at + inputs * outputs
        self.end = self.table_at + (256 if activation == TABLE else 0)


class Network:
    """`data` may run on past the network; `self.data` is the network alone."""

    def __init__(self, data: "bytes | memoryview") -> None:
        if len(data) < 2 or not 1 <= data[0] <= MAX_WIDTH or not data[1]:
            raise ValueError("its network has no layers, or a wrong number of inputs")
        self.inputs = self.outputs = data[0]
        self.layers: list[Layer] = []
        end = 2
        for remaining in range(data[1], 0, -1):
            if end + 2 > len(data):
                raise ValueError("its network is cut short")
            layer = Layer(end, self.outputs, data[end], data[end + 1])
            if layer.end > len(data):
                raise ValueError("its network is cut short")
            activations = (RELU, TABLE) if remaining > 1 else (LINEAR,)
            if not 1 <= layer.outputs <= MAX_WIDTH or layer.activation not in activations:
                raise ValueError("a layer has a wrong width or activation")
            biases = struct.unpack_from(f"<{layer.outputs}i", data, layer.biases_at)
            shifts = data[layer.shifts_at : layer.weights_at]
            if max(max(biases), -min(biases)) > MAX_BIAS or max(shifts) > MAX_SHIFT:
                raise ValueError("a layer has a bias or a shift out of range")
            self.layers.append(layer)
            self.outputs, end = layer.outputs, layer.end
        self.data = memoryview(data)[:end]

    def run(self, inputs: "Sequence[int]") -> "list[int]":
        """The outputs in plain integer arithmetic. Slow: this is the definition, not a kernel."""
        data = self.data
        values = list(inputs)
        for layer in self.layers:
            low, high = LIMITS[layer.activation]
            results = []
            for neuron in range(layer.outputs):
                total = struct.unpack_from("<i", data, layer.biases_at + 4 * neuron)[0]
                weights = struct.unpack_from(
                    f"{layer.inputs}b", data, layer.weights_at + layer.inputs * neuron
                )
                for index, value in enumerate(values):
                    total += weights[index] * value
                total = max(low, min(high, total >> data[layer.shifts_at + neuron]))
                if layer.activation == TABLE:
                    total = struct.unpack_from("b", data, layer.table_at + 128 + total)[0]
                results.append(total)
            values = results
        return values
