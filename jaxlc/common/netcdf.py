"""Writing a netCDF file so that a full disk is an error and not a crash."""

import io
import os

import xarray as xr

from jaxlc.common.atomic import atomic_write


def write_netcdf(
    contents: xr.DataArray | xr.Dataset | xr.DataTree, path: str | os.PathLike[str]
) -> None:
    """Write netCDF-4, replacing any file at `path` only once the new one is whole.

    HDF5 does not survive a failed write: it ends the process with a segmentation fault when it
    closes the file. So it never sees the disk. The file is built in memory, at the cost of one
    copy of the contents, and Python writes the bytes.

    Raises:
        OSError: If the disk is full. Nothing is left behind.
    """
    with atomic_write(path) as temporary:
        image = io.BytesIO()
        contents.to_netcdf(image, engine="h5netcdf")  # type: ignore[call-overload]
        temporary.write_bytes(image.getbuffer())
