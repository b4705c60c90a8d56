"""Saving and loading Datasets. On Windows, netCDF4 cannot open a path with å, ä or ö."""

from contextlib import suppress
from pathlib import Path

import netCDF4
import xarray as xr

_NAME = "in-memory.nc"


def write_netcdf(data: xr.Dataset, path: Path) -> None:
    """Write `data` as a netCDF-4 file."""
    # A file made in memory lists its variables by name and cannot be appended to, so it is the
    # second choice. It also names the cause of a failure, where netCDF4 says "HDF error".
    if str(path.absolute()).isascii():
        with suppress(OSError, RuntimeError):
            with netCDF4.Dataset(path, "w") as file:  # not `to_netcdf`, which imports Dask
                data.dump_to_store(xr.backends.NetCDF4DataStore(file))
            return
    file = netCDF4.Dataset(_NAME, "w", memory=data.nbytes)
    try:
        data.dump_to_store(xr.backends.NetCDF4DataStore(file))
    finally:
        content = file.close()
    path.write_bytes(content)


def read_netcdf(path: Path) -> xr.Dataset:
    """All of a netCDF file."""
    file = netCDF4.Dataset(_NAME, memory=path.read_bytes())
    return xr.load_dataset(xr.backends.NetCDF4DataStore(file))
