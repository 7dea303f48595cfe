"""A long text file as columns, without ever holding all its cells as Python strings.

It is read a block at a time. Arrow splits the blocks that are plainly regular. Any other, with a
title, a footnote or a fault in it, goes through `split_rows`, so the result is the same.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute
import pyarrow.csv

from jaxlc.data import limits
from jaxlc.readers.cells.columns import Cells, Factor
from jaxlc.readers.files.table import Table
from jaxlc.readers.files.text import split_rows

BLOCK = 2**18  # characters

_POOL = pyarrow.system_memory_pool()  # which hands freed memory back for NumPy to use


def from_long_text(text: str, separator: str, name: str) -> Table:
    packed: list[list[Any]] = []  # for each column, an array for each block
    lines: list[np.ndarray] = []
    lengths: list[np.ndarray] = []
    first, rows, width = 1, 0, 0
    for block in _blocks(text):
        count = block.count("\n") + (not block.endswith("\n"))
        if columns := _regular(block, separator, width, count):
            lines.append(np.arange(first, first + count, dtype=np.int32))
            lengths.append(np.full(count, width, dtype=np.int32))
        elif numbered := list(split_rows(block, separator, name, first)):
            lines.append(np.array([line for line, _ in numbered], dtype=np.int32))
            lengths.append(np.array([len(row) for _, row in numbered], dtype=np.int32))
            limits.check_table(rows + len(numbered), int(lengths[-1].max()), name)
            cells = zip_longest(*(row for _, row in numbered), fillvalue="")
            columns = [pyarrow.array(each, pyarrow.string(), memory_pool=_POOL) for each in cells]
            width = int(lengths[-1][-1])
        first += count
        if not columns:
            continue
        limits.check_table(rows + len(lines[-1]), max(len(packed), len(columns)), name)
        packed += [[pyarrow.repeat("", rows)] for _ in columns[len(packed) :]]
        for parts, column in zip_longest(packed, columns):
            parts.append(pyarrow.repeat("", len(lines[-1])) if column is None else column)
        rows += len(lines[-1])
    if not packed:
        return Table(name, [], [])
    factors = []
    while packed:
        column = pyarrow.concat_arrays(packed.pop(0), memory_pool=_POOL)
        coded = pyarrow.compute.dictionary_encode(column, memory_pool=_POOL)
        factors.append(Factor(coded.dictionary.to_pylist(), np.array(coded.indices)))
    return Table(name, Cells(factors, np.concatenate(lengths)), np.concatenate(lines).data)


def _blocks(text: str) -> Iterator[str]:
    """Whole lines, and never half of a quoted cell."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + BLOCK) + 1 or len(text)
        quotes = text.count('"', start, end)
        while quotes % 2 and end < len(text):
            last, end = end, text.find("\n", end) + 1 or len(text)
            quotes += text.count('"', last, end)
        yield text[start:end]
        start = end


def _regular(block: str, separator: str, width: int, lines: int) -> list[Any]:
    """The columns of a block in which every line is a row of this width, or else nothing."""
    padded = block[0] == " " or "\n " in block or f"{separator} " in block
    if padded or width < 2 or separator == " " or not separator.isascii():
        return []
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.py_buffer(block.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
            memory_pool=_POOL,
        )
    except (pyarrow.ArrowInvalid, UnicodeError):
        return []
    empty = np.ones(table.num_rows, dtype=bool)
    for column in table.columns:
        if empty.any():
            trimmed = pyarrow.compute.utf8_trim_whitespace(column)
            empty &= np.asarray(pyarrow.compute.binary_length(trimmed)) == 0
    if table.num_rows != lines or empty.any():
        return []
    return [pyarrow.concat_arrays(column.chunks, memory_pool=_POOL) for column in table.columns]
