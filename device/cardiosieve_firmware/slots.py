"""Two model files, of which the sound one with the higher generation counts.

Only the other is ever written, so a power cut leaves the old model or the new. Renaming would not
do: it is not atomic on FAT.
"""

import os
import struct
from binascii import crc32

from cardiosieve_core.model import MAX_MODEL_BYTES, Model, ModelError

SLOT_FILES = ("model_a.slot", "model_b.slot")
_MAGIC = b"CSSL\x01\0\0\0"
_HEADER_BYTES = 20


def slot_bytes(generation: int, model: bytes) -> bytes:
    fields = _MAGIC + struct.pack("<II", generation, len(model))
    return fields + struct.pack("<I", crc32(model, crc32(fields))) + model


def _read(slot: int) -> "tuple[int, bytes]":
    """Generation and model bytes; generation 0 for a slot that is missing or damaged."""
    try:
        with open(SLOT_FILES[slot], "rb") as file:
            header = file.read(_HEADER_BYTES)
            if len(header) == _HEADER_BYTES and header[:8] == _MAGIC:
                generation, length, crc = struct.unpack_from("<III", header, 8)
                data = file.read(min(length, MAX_MODEL_BYTES))
                if crc32(data, crc32(header[:16])) == crc:
                    return generation, data
    except OSError:
        pass
    return 0, b""


def _load(slot: int) -> "Model | None":
    try:
        return Model.from_bytes(_read(slot)[1])
    except ModelError:
        return None


def describe(model: "Model | None") -> "dict[str, object] | None":
    return None if model is None else {"name": model.name, "kind": model.kind, "crc": model.crc}


class Slots:
    def __init__(self) -> None:
        generations = _read(0)[0], _read(1)[0]
        self._generation = max(generations)
        self._slot = generations.index(self._generation)
        self.model = _load(self._slot)
        if self.model is None:
            self._slot = 1 - self._slot
            self.model = _load(self._slot)
        self.previous = describe(_load(1 - self._slot))
        self.saved = True

    def use(self, model: Model) -> None:
        """Make `model` the current one. It reaches the flash with `save`."""
        if self.model is not None and self.model.crc == model.crc:
            return  # A repeated push must not cost the model to roll back to.
        if self.saved:
            self.previous = describe(self.model)
        self.model = model
        self.saved = False

    def roll_back(self) -> None:
        model = _load(1 - self._slot if self.saved else self._slot)
        if model is None:
            raise ValueError("there is no earlier model to roll back to")
        if self.saved:
            self.use(model)
        else:  # the flash has not seen the push
            self.model, self.previous, self.saved = model, describe(_load(1 - self._slot)), True

    def save(self) -> None:
        if self.saved or self.model is None:
            return
        spare = 1 - self._slot
        data = self.model.to_bytes()
        try:
            with open(SLOT_FILES[spare], "wb") as file:
                file.write(slot_bytes(self._generation + 1, data))
            if hasattr(os, "sync"):
                os.sync()
            fault = "" if _read(spare)[1] == data else "it reads back wrong"
        except OSError as error:
            fault = str(error)
        self.saved = True
        if fault:
            self.model = _load(self._slot)
            self.previous = describe(_load(spare))
            raise ValueError(f"the board could not store the model ({fault}) and keeps its old one")
        self._slot = spare
        self._generation += 1
