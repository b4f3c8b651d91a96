"""Joining Parquet files of one schema by copying their bytes, which is far quicker than encoding their rows again."""

import os
from collections.abc import Sequence
from pathlib import Path

from cbl_assets.marts import thrift
from cbl_assets.marts.uncached_file import UncachedFile, writing_uncached

_MAGIC = b"PAR1"
_TAIL_BYTES = 8  # the footer's length, and the magic word
# Field numbers, from the format's parquet.thrift.
_FILE_SCHEMA, _FILE_ROWS, _FILE_ROW_GROUPS = 2, 3, 4
_GROUP_CHUNKS, _GROUP_OFFSET, _GROUP_ORDINAL = 1, 5, 7
_CHUNK_OFFSET, _CHUNK_COLUMN, _CHUNK_PAGE_INDEXES = 2, 3, (4, 5, 6, 7)
_COLUMN_OFFSETS = (9, 10, 11, 14)  # of its data, index and dictionary pages, and its Bloom filter


def join_parquet(parts: Sequence[Path], target: Path) -> bool:
    """Write the rows of all the parts, in order. False, with a useless target, if their columns are stored unalike."""
    footers = []
    with writing_uncached(target) as out:
        out.write(_MAGIC)
        for part in parts:
            shift = out.size - len(_MAGIC)
            footers.append(_copy_body(part, out))
            if footers[-1][_FILE_SCHEMA] != footers[0][_FILE_SCHEMA]:
                return False
            for group in footers[-1][_FILE_ROW_GROUPS].value.values:
                _move(group, shift)
        whole = footers[0]
        whole[_FILE_ROWS].value = sum(footer[_FILE_ROWS].value for footer in footers)
        groups = [group for footer in footers for group in footer[_FILE_ROW_GROUPS].value.values]
        whole[_FILE_ROW_GROUPS].value.values = groups
        encoded = thrift.encode(whole)
        out.write(encoded + len(encoded).to_bytes(4, "little") + _MAGIC)
    return True


def _copy_body(part: Path, out: UncachedFile) -> thrift.Struct:
    """Returns the footer."""
    with part.open("rb") as source:
        end = source.seek(-_TAIL_BYTES, os.SEEK_END)
        footer_bytes = int.from_bytes(source.read(4), "little")
        body_end = end - footer_bytes
        out.copy_from(source, body_end - source.seek(len(_MAGIC)))
        return thrift.decode(source.read(footer_bytes))


def _move(group: thrift.Struct, shift: int) -> None:
    group.pop(_GROUP_ORDINAL, None)
    offsets = [group.get(_GROUP_OFFSET)]
    for chunk in group[_GROUP_CHUNKS].value.values:
        # These are optional, and hold offsets of their own.
        for number in _CHUNK_PAGE_INDEXES:
            chunk.pop(number, None)
        offsets += [chunk.get(_CHUNK_OFFSET), *map(chunk[_CHUNK_COLUMN].value.get, _COLUMN_OFFSETS)]
    for offset in offsets:
        if offset and offset.value:  # zero stands for none
            offset.value += shift
