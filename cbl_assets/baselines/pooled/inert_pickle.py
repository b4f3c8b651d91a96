"""Reads a pickle without running it: no module is imported, and nothing that the file names is called."""

import io
import pickle
from typing import Any

import numpy as np


class Inert:
    """Stands for any object in a pickle. It only keeps what the object would have been made from."""

    name = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[Inert]:
        return type("Inert", (Inert,), {"name": name})


def read_inert(pickled: bytes) -> Any:
    """Plain values as they are, and an `Inert` for every other object."""
    return _Reader(io.BytesIO(pickled)).load()


def array_of(array: Inert) -> np.ndarray:
    """The numbers of a pickled numpy array, flat. Pickle protocol 5 spells one differently from the earlier ones."""
    if array.name == "_frombuffer":
        content, dtype = array.arguments[:2]
    else:
        _, _, dtype, _, content = array.state
    return np.frombuffer(content, _dtype(dtype))


def _dtype(dtype: Inert) -> np.dtype:
    _, byte_order, _, names, fields, size = dtype.state[:6]
    if not names:
        return np.dtype(byte_order + dtype.arguments[0])
    formats, offsets = [_dtype(fields[name][0]) for name in names], [fields[name][1] for name in names]
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size})
