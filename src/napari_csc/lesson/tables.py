"""Arrays of numbers as JSON: a shape, little-endian floats in base64, and a checksum."""

import base64
import math
import zlib
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from napari_csc.base.arrays import FloatArray


def _to_json(table: FloatArray) -> dict[str, Any]:
    raw = table.tobytes()
    text = base64.b64encode(raw).decode()
    return {"shape": list(table.shape), "crc32": zlib.crc32(raw), table.dtype.name: text}


def _from_json(stored: dict[str, Any]) -> FloatArray:
    try:
        kind, size = ("float16", 2) if "float16" in stored else ("float32", 4)
        raw, shape = base64.b64decode(stored[kind], validate=True), tuple(stored["shape"])
        if zlib.crc32(raw) == stored["crc32"] and len(raw) == size * math.prod(shape):
            return np.frombuffer(raw, f"<f{size}").reshape(shape)
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError("its numbers do not match their checksum")


def _table(value: Any) -> FloatArray:
    if not isinstance(value, dict | np.ndarray):
        raise ValueError("a table of numbers is missing")
    if isinstance(value, dict):
        table = _from_json(value)
    else:
        table = np.array(value, "<f2" if value.dtype == np.float16 else "<f4")
    if table.ndim != 2 or np.isinf(table).any():
        raise ValueError("a table does not hold rows of numbers")
    table.flags.writeable = False
    return table


Table = Annotated[Any, PlainValidator(_table), PlainSerializer(_to_json, when_used="json")]
NO_ROWS = _table(np.empty((0, 0)))
