"""The length that a classic NetCDF file must have.

The NetCDF library reads zeros beyond the end of such a file, so a cut-off download would pass.
"""

import math
from pathlib import Path
from typing import BinaryIO

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


class _Header:
    def __init__(self, stream: BinaryIO, version: int) -> None:
        self.stream = stream
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def number(self, size: int | None = None) -> int:
        size = size or self.count_bytes
        raw = self.stream.read(size)
        if len(raw) < size:
            raise EOFError
        return int.from_bytes(raw)

    def entries(self) -> range:
        self.number(4)  # says what the list holds, which its place says too
        return range(self.number())

    def skip(self, item_bytes: int = 1) -> None:
        self.stream.seek(_padded(self.number() * item_bytes), 1)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip()
            self.skip(_TYPE_BYTES[self.number(4)])


def is_cut_short(path: Path) -> bool:
    """Whether the file is classic NetCDF and ends before its last value."""
    with path.open("rb") as stream:
        magic = stream.read(4)
        try:
            return magic[:3] == b"CDF" and _length(_Header(stream, magic[3])) > path.stat().st_size
        except (EOFError, KeyError, IndexError, OSError, ValueError):
            return True


def _length(header: _Header) -> int:
    records, sizes = header.number(), []
    for _ in header.entries():
        header.skip()
        sizes.append(header.number())
    header.skip_attributes()
    fixed: list[tuple[int, int]] = []
    growing: list[tuple[int, int]] = []
    for _ in header.entries():
        header.skip()
        shape = [sizes[header.number()] for _ in range(header.number())]
        header.skip_attributes()
        size = _TYPE_BYTES[header.number(4)] * math.prod(filter(None, shape))
        header.number()  # the size again, which overflows for large variables
        (growing if 0 in shape else fixed).append((header.number(header.offset_bytes), size))
    ends = [offset + size for offset, size in fixed]
    is_streamed = records == 256**header.count_bytes - 1
    if growing and records and not is_streamed:
        stride = sum(_padded(size) for _, size in growing) if len(growing) > 1 else growing[0][1]
        ends += [offset + (records - 1) * stride + size for offset, size in growing]
    return max(ends, default=0)


def _padded(size: int) -> int:
    return -(-size // 4) * 4
