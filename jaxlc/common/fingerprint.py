"""A digest of a computation's inputs, which is the same on every machine."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass

import numpy as np

from jaxlc.common.version import __version__


def fingerprint(*inputs: object) -> str:
    """Of jaxlc's version and of data, settings, arrays, plain values and collections of them.

    Give it what the user gave, and nothing computed: rounding differs between processors.
    """
    digest = hashlib.sha256()
    for part in _parts((__version__, *inputs)):
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()


def _parts(value: object) -> Iterator[bytes]:
    if is_dataclass(value):
        # Notes say how a table was read, and may name the folder that it was in.
        value = {f.name: getattr(value, f.name) for f in fields(value) if f.name != "notes"}
    if isinstance(value, Mapping):
        value = sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, tuple | list):
        yield f"{len(value)} items".encode()
        for item in value:
            yield from _parts(item)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield str(value.shape).encode()
        # The bits of a NaN depend on the processor that made it.
        yield np.where(np.isnan(value), np.nan, value).astype("<f8").tobytes()
    elif isinstance(value, np.ndarray | np.generic):
        yield from _parts(value.tolist())
    else:
        yield repr(value).encode()
