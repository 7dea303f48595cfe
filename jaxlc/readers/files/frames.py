"""Files that hold one data frame: Parquet, Stata and SAS."""

import io
import re
import warnings
from functools import partial
from typing import Any

from jaxlc.common.errors import DataError
from jaxlc.common.optional import require
from jaxlc.data import limits
from jaxlc.readers.files.table import Table, from_frame

STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
SAS = re.compile(rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB")

_CHUNK = 20_000  # rows between checks of the size


def from_parquet(content: bytes, name: str) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        meta = file.metadata
        limits.check_table(meta.num_rows, meta.num_columns, name)
        sizes = (meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        limits.check_bytes(sum(sizes), name)
        return from_frame(file.read().to_pandas(), name)
    except (pyarrow.ArrowException, OSError) as error:
        raise DataError(f"{name}: cannot be read as Parquet: {error}") from None


def from_stata(content: bytes, name: str) -> Table:
    import pandas as pd

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that chunks may meet different value labels
            with pd.read_stata(io.BytesIO(content), chunksize=_CHUNK) as reader:
                table = from_frame(_in_chunks(reader, name), name)
                table.title = "\n".join([reader.data_label, *reader.variable_labels().values()])
    except DataError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the parser
        raise DataError(f"{name}: cannot be read as a Stata file ({error}).") from None
    return table


def from_sas(content: bytes, name: str, encoding: str | None) -> Table:
    # Not pandas, which misreads some files' column names, and a transport file's zeros.
    require("pyreadstat", f"{name}, a SAS file,")
    import pyreadstat

    transport = content.startswith(b"HEADER")
    read = partial(
        pyreadstat.read_xport if transport else pyreadstat.read_sas7bdat, encoding=encoding
    )
    if transport and len(content) % 80:
        raise DataError(f"{name}: does not end in a whole record. Is it cut short?")
    try:
        about = read(io.BytesIO(content), metadataonly=True)[1]
        rows, columns = about.number_rows or 0, about.number_columns or 1
        limits.check_table(rows, columns, name)
        limits.check_bytes(rows * sum(about.variable_storage_width.values()), name)
        frame = read(io.BytesIO(content), row_limit=limits.MAX_TABLE_CELLS // columns + 1)[0]
    except DataError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the parser
        raise DataError(f"{name}: cannot be read as a SAS file ({error}).") from None
    table = from_frame(frame, name)
    table.title = "\n".join(filter(None, [about.file_label, *about.column_labels]))
    return table


def _in_chunks(reader: Any, name: str) -> Any:
    import pandas as pd

    chunks, rows = [], 0
    for chunk in reader:
        rows += len(chunk)
        limits.check_table(rows, chunk.shape[1], name)
        chunks.append(chunk)
    if not chunks:
        raise DataError(f"{name}: is empty.")
    return pd.concat(chunks, ignore_index=True)
