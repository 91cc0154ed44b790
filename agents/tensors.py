"""The container of policy files and checkpoints: named arrays, a JSON header, and a checksum of both."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from ..common.documents import Document, check_format, parse_json
from ..common.errors import InputError

Tensors = dict[str, np.ndarray]

_METADATA_KEY = "storegym"


def pack(header: Mapping[str, Any], tensors: Mapping[str, np.ndarray]) -> bytes:
    """A safetensors file. The same content gives the same bytes."""
    arrays = {name: np.array(array, order="C") for name, array in tensors.items()}
    signed = {**header, "sha256": _checksum(header, arrays)}
    return safetensors.numpy.save(arrays, {_METADATA_KEY: json.dumps(signed, sort_keys=True)})


def unpack(content: bytes, source: object, kind: str, newest: int) -> tuple[Document, Tensors]:
    """The header and arrays of a `kind` of file, whose format is at most version `newest`."""
    try:
        tensors = safetensors.numpy.load(content)
        length = int.from_bytes(content[:8], "little")
        text = (json.loads(content[8 : 8 + length]).get("__metadata__") or {}).get(_METADATA_KEY)
    except (SafetensorError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source}: is damaged, or is no {kind} file: {error}") from None
    if text is None:
        raise InputError(f"{source}: holds arrays, but is no storegym {kind} file")
    header = parse_json(text, f"{source}: is damaged: its header")
    check_format(source, header.get("format_version"), newest)
    if header.pop("sha256", None) != _checksum(header, tensors):
        raise InputError(f"{source}: is damaged: its content does not match its checksum")
    return header, tensors


def _checksum(header: Mapping[str, Any], tensors: Tensors) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, array in sorted(tensors.items()):
        digest.update(f"{name} {array.dtype.name} {list(array.shape)}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
