"""From a float network to a model file, and back."""

import struct
from binascii import crc32

import numpy as np

from cardiosieve_core import model as model_file
from cardiosieve_core import network as int8
from cardiosieve_core.model import Model

from .float_network import FloatNetwork, sigmoid

_TABLE_UNIT = 16  # an index of 16 into the sigmoid's table stands for 1
_VECTORS = 2


def quantize(
    network: FloatNetwork, levels: np.ndarray, name: str, kind: str, threshold: float, min_channels: int
) -> Model:
    """`levels` are typical inputs, which set each neuron's range. `threshold` is a logit."""
    data = _network_bytes(network, levels)
    reference = int8.Network(data)
    logits = network.logits(levels)[:, 0]
    # The two least certain inputs exercise more of the network than saturated ones would.
    vectors = rounded(levels[np.resize(np.argsort(np.abs(logits - threshold)), _VECTORS)])
    body = name.encode("ascii") + data
    for inputs in vectors:
        body += inputs.tobytes() + struct.pack(f"<{reference.outputs}h", *reference.run(inputs.tolist()))
    size = model_file.HEADER_BYTES + len(body) + 4
    fields = (
        model_file.KINDS.index(kind),
        min_channels,
        round(threshold * int8.LOGIT_UNIT),
        _VECTORS,
        len(name),
    )
    body = struct.pack(model_file.HEADER_FORMAT, model_file.MAGIC, model_file.VERSION, size, *fields) + body
    return Model.from_bytes(body + struct.pack("<I", crc32(body)))


def rounded(levels: np.ndarray) -> np.ndarray:
    """As the kernels round features."""
    return np.floor(np.clip(levels, -127, 127) + 0.5).astype(np.int8)


def _network_bytes(network: FloatNetwork, levels: np.ndarray) -> bytes:
    activations = network.activations(levels)
    data = bytes([levels.shape[1], len(network.weights)])
    input_units = 1 / network.spread.astype(float)  # what one integer step of each input stands for
    for index, (weights, biases) in enumerate(zip(network.weights, network.biases, strict=True)):
        weights = weights * input_units[:, None]
        if index == 0:
            biases = biases - network.centre @ weights
        finest = np.maximum(
            np.maximum(np.abs(weights).max(axis=0) / 127, np.abs(biases) * 2 / int8.MAX_BIAS), 1e-9
        )
        if index == len(network.weights) - 1 or network.uses_sigmoid:
            activation = int8.LINEAR if index == len(network.weights) - 1 else int8.TABLE
            output_unit = 1 / (int8.LOGIT_UNIT if activation == int8.LINEAR else _TABLE_UNIT)
            shifts = np.clip(np.floor(np.log2(output_unit / finest)), 0, int8.MAX_SHIFT)
            sum_units = output_unit / 2**shifts
            input_units = np.full(len(biases), 1 / 127)
        else:
            activation = int8.RELU
            input_units = np.maximum(np.quantile(activations[index + 1], 0.9999, axis=0) / 127, finest)
            shifts = np.clip(np.floor(np.log2(input_units / finest) + 0.8), 0, int8.MAX_SHIFT)
            sum_units = np.maximum(finest, input_units / 2**shifts)
            input_units = sum_units * 2**shifts
        # Half a step in the bias turns the kernels' flooring into rounding.
        whole_biases = np.clip(np.round(biases / sum_units) + 2**shifts // 2, -int8.MAX_BIAS, int8.MAX_BIAS)
        data += bytes([len(biases), activation]) + whole_biases.astype("<i4").tobytes()
        data += shifts.astype(np.uint8).tobytes()
        data += np.clip(np.round(weights / sum_units), -127, 127).T.astype(np.int8).tobytes()
        if activation == int8.TABLE:
            data += np.round(127 * sigmoid(np.arange(-128, 128) / _TABLE_UNIT)).astype(np.int8).tobytes()
    return data


def _parts(network: int8.Network, layer: int8.Layer) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    weights = np.frombuffer(network.data[layer.weights_at : layer.table_at], np.int8)
    biases = np.frombuffer(network.data[layer.biases_at : layer.shifts_at], "<i4")
    divisors = 2.0 ** np.frombuffer(network.data[layer.shifts_at : layer.weights_at], np.uint8).astype(float)
    return weights.reshape(layer.outputs, layer.inputs).T.astype(float), biases, divisors


def int8_outputs(model: Model, features: np.ndarray) -> np.ndarray:
    """The integers that a kernel gives, for many rows of int8 features at once."""
    network, values = model.network, features.astype(float)
    for layer in network.layers:
        weights, biases, divisors = _parts(network, layer)
        values = np.clip(np.floor((values @ weights + biases) / divisors), *int8.LIMITS[layer.activation])
        if layer.activation == int8.TABLE:
            table = np.frombuffer(network.data[layer.table_at : layer.end], np.int8)
            values = table[values.astype(int) + 128].astype(float)
    return values.astype(int)


def dequantize(model: Model, levels: np.ndarray) -> FloatNetwork:
    """A float network that gives nearly the model's outputs, scaled for further training on such `levels`."""
    uses_sigmoid = any(layer.activation == int8.TABLE for layer in model.network.layers)
    network = FloatNetwork.drawn(np.random.default_rng(0), levels, [], uses_sigmoid)
    input_steps = network.spread.astype(float)  # integer steps in one unit of each float input
    for layer in model.network.layers:
        weights, biases, divisors = _parts(model.network, layer)
        offsets = biases - divisors // 2 + (0 if network.weights else network.centre @ weights)
        output_steps = {int8.LINEAR: int8.LOGIT_UNIT, int8.TABLE: _TABLE_UNIT, int8.RELU: 32}[
            layer.activation
        ]
        network.weights.append((weights * input_steps[:, None] / divisors / output_steps).astype(np.float32))
        network.biases.append((offsets / divisors / output_steps).astype(np.float32))
        input_steps = np.full(layer.outputs, 127.0 if layer.activation == int8.TABLE else output_steps)
    return network
