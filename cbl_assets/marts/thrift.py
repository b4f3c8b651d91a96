"""Thrift's compact protocol, as far as Parquet footers use it. No library edits a footer without its whole schema."""

from dataclasses import dataclass
from io import BytesIO
from typing import Any

_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _STRUCT = 1, 2, 3, 4, 5, 6, 7, 8, 9, 12
_FIXED_BYTES = {_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}
_LONG_LIST = 15


@dataclass
class Field:
    kind: int
    value: Any  # a number, bytes, Items or a Struct; None for a boolean, whose kind is its value


@dataclass
class Items:
    kind: int
    values: list[Any]


Struct = dict[int, Field]  # by field number


def decode(data: bytes) -> Struct:
    struct: Struct = _read(BytesIO(data), _STRUCT)
    return struct


def encode(struct: Struct) -> bytes:
    out = bytearray()
    _write(out, _STRUCT, struct)
    return bytes(out)


def _read(source: BytesIO, kind: int) -> Any:
    if kind in (_I16, _I32, _I64):
        zigzag = _read_varint(source)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == _BINARY:
        return source.read(_read_varint(source))
    if kind == _LIST:
        count, item_kind = divmod(source.read(1)[0], 16)
        count = _read_varint(source) if count == _LONG_LIST else count
        return Items(item_kind, [_read(source, item_kind) for _ in range(count)])
    if kind != _STRUCT:
        return source.read(_FIXED_BYTES[kind])
    struct, number = {}, 0
    while header := source.read(1)[0]:
        step, field_kind = divmod(header, 16)
        number = number + step if step else _read(source, _I16)
        struct[number] = Field(field_kind, None if field_kind in (_TRUE, _FALSE) else _read(source, field_kind))
    return struct


def _write(out: bytearray, kind: int, value: Any) -> None:
    if kind in (_I16, _I32, _I64):
        _write_varint(out, (value << 1) ^ (value >> 63))
    elif kind == _BINARY:
        _write_varint(out, len(value))
        out += value
    elif kind == _LIST:
        out.append(min(len(value.values), _LONG_LIST) * 16 + value.kind)
        if len(value.values) >= _LONG_LIST:
            _write_varint(out, len(value.values))
        for item in value.values:
            _write(out, value.kind, item)
    elif kind == _STRUCT:
        _write_struct(out, value)
    else:
        out += value


def _write_struct(out: bytearray, struct: Struct) -> None:
    last = 0
    for number, field in struct.items():
        if 0 < number - last < 16:
            out.append((number - last) * 16 + field.kind)
        else:
            out.append(field.kind)
            _write(out, _I16, number)
        if field.value is not None:
            _write(out, field.kind, field.value)
        last = number
    out.append(0)


def _read_varint(source: BytesIO) -> int:
    number = shift = 0
    while (byte := source.read(1)[0]) > 127:
        number |= (byte & 127) << shift
        shift += 7
    return number | byte << shift


def _write_varint(out: bytearray, number: int) -> None:
    while number > 127:
        out.append(number & 127 | 128)
        number >>= 7
    out.append(number)
