import pytest
import xarray as xr

from geokalman.errors import InputError
from geokalman.io.netcdf import read_dataset, write_dataset


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    path = tmp_path / "result.nc"
    write_dataset(path, xr.Dataset({"a": 1.0}), settings={})
    with pytest.raises(TypeError):
        write_dataset(path, xr.Dataset({"a": 2.0}, attrs={"bad": {}}), settings={})
    assert read_dataset(path)["a"] == 1.0
    assert list(tmp_path.iterdir()) == [path]


def test_a_later_format_is_refused(tmp_path):
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "future.nc")
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        read_dataset(tmp_path / "future.nc")
