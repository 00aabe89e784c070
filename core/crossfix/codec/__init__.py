"""The stored form of state and results: versioned MessagePack, never a pickle.

A class opts in with `@stored(name)`. That name and the class's field names are then part of the format, so a
change of fields needs a new `FORMAT_VERSION` and a module of migrations, such as `version2`.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import msgpack
import numpy as np
from pydantic import BaseModel

from crossfix.codec import version2  # noqa: F401
from crossfix.codec.migration import TAG, Fields, upgraded
from crossfix.errors import FormatError

FORMAT_VERSION = 2

_MAGIC = b"XFIX"
_HEADER = len(_MAGIC) + 2
_T = TypeVar("_T")
_CLASSES: dict[str, type[Any]] = {}
_NAMES: dict[type[Any], str] = {}
_RECORDS: dict[str, np.dtype[Any]] = {}
# From this many records on, a column of one value is stored once. In two dimensions that halves bearings.
_MANY_RECORDS = 4000


def stored(name: str) -> Callable[[type[_T]], type[_T]]:
    """Let a dataclass or a pydantic model be encoded, under a name that outlives any rename."""

    def register(cls: type[_T]) -> type[_T]:
        if _CLASSES.setdefault(name, cls) is not cls:
            raise TypeError(f"two classes are stored as {name}")
        _NAMES[cls] = name
        return cls

    return register


def stored_records(name: str, fields: list[tuple[str, str]]) -> np.dtype[Any]:
    """A record type that can be stored by columns, and that migrations can make by name."""
    return _RECORDS.setdefault(name, np.dtype(fields))


def encode(value: object) -> bytes:
    """Bytes that `decode` turns back into an equal value. Tuples come back as lists."""
    return _MAGIC + FORMAT_VERSION.to_bytes(2) + msgpack.packb(value, default=_flatten)


def unversioned(data: bytes) -> bytes:
    """Encoded bytes as the first version framed them, for a digest that must outlast upgrades."""
    return _MAGIC + (1).to_bytes(2) + data[_HEADER:]


def decode(data: bytes, kind: type[_T]) -> _T:
    """The `kind` that `data` holds, or a `FormatError`. An older version is upgraded in memory alone."""
    if not data.startswith(_MAGIC):
        raise FormatError("these bytes were not written by crossfix")
    version = int.from_bytes(data[len(_MAGIC) : _HEADER])
    if version > FORMAT_VERSION:
        raise FormatError(
            f"stored in format version {version}, but this crossfix reads up to version {FORMAT_VERSION}; "
            "upgrade crossfix"
        )
    try:
        hook = _rebuild if version == FORMAT_VERSION else _rebuild_array
        value = msgpack.unpackb(memoryview(data)[_HEADER:], object_hook=hook, strict_map_key=False)
        if version < FORMAT_VERSION:
            value = _rebuild_all(upgraded(value, range(version + 1, FORMAT_VERSION + 1)))
    except (ValueError, TypeError, LookupError) as error:
        raise FormatError(f"the stored {kind.__name__} is damaged: {error!r}") from error
    if not isinstance(value, kind):
        raise FormatError(f"expected a stored {kind.__name__}, found a {type(value).__name__}")
    return value


def _kept(cls: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(cls) if field.metadata.get("stored", True)]


def _flatten(value: Any) -> object:
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return {TAG: "labels", "items": value.tolist()}
        if value.ndim == 1 and len(value) >= _MANY_RECORDS:
            for name, kind in _RECORDS.items():
                if value.dtype == kind:
                    return {TAG: name} | _columns(value)
        dtype = np.lib.format.dtype_to_descr(value.dtype)
        return {TAG: "array", "dtype": dtype, "shape": value.shape, "data": value.tobytes()}
    if isinstance(value, np.generic):
        return value.item()
    if type(value) not in _NAMES:
        raise TypeError(f"{type(value).__name__} is not a stored class")
    fields: Fields
    if isinstance(value, BaseModel):
        fields = value.model_dump()
    else:
        fields = {field.name: getattr(value, field.name) for field in _kept(value)}
    return {TAG: _NAMES[type(value)]} | fields


def _columns(records: Any) -> Fields:
    """The first stays whole, for the count."""
    columns: Fields = {}
    for name in records.dtype.names:
        column = np.ascontiguousarray(records[name])
        bits = column.view(f"u{column.itemsize}")
        columns[name] = column[:1] if columns and (bits == bits[0]).all() else column
    return columns


def _rebuild_array(fields: Fields) -> object:
    if fields.get(TAG) == "labels":
        return np.array(fields["items"], dtype=object)
    if fields.get(TAG) == "array":
        described = fields["dtype"]
        dtype = np.dtype(described if isinstance(described, str) else [tuple(part) for part in described])
        return np.frombuffer(fields["data"], dtype).reshape(fields["shape"]).copy()
    return fields


def _rebuild(fields: Fields) -> object:
    if fields.get(TAG) in (None, "labels", "array"):
        return _rebuild_array(fields)
    name = fields.pop(TAG)
    if name in _RECORDS:
        records = np.empty(max(map(np.size, filter(np.ndim, fields.values()))), _RECORDS[name])
        for column in _RECORDS[name].names or ():
            records[column] = fields[column]
        return records
    cls = _CLASSES[name]
    if issubclass(cls, BaseModel):
        return cls.model_validate(fields)
    # Field by field, since a constructor may take other arguments or do work of its own.
    value = object.__new__(cls)
    for field in _kept(cls):
        object.__setattr__(value, field.name, fields[field.name])
    return value


def _rebuild_all(value: Any) -> Any:
    if isinstance(value, dict):
        return _rebuild({key: _rebuild_all(inner) for key, inner in value.items()})
    return [_rebuild_all(inner) for inner in value] if isinstance(value, list) else value
