import numpy as np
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


def test_large_noise_is_stored_plainly_and_a_variable_at_a_time(tmp_path):
    noise, axes = (
        np.random.default_rng(0).normal(size=(2, 1000, 1000)),
        ("variable", "time", "site"),
    )
    dataset = xr.Dataset({"noise": (axes, noise), "gaps": (axes, noise * np.nan)})
    write_dataset(tmp_path / "large.nc", dataset, settings={})
    with read_dataset(tmp_path / "large.nc", lazily=True) as found:
        assert [found[name].encoding["zlib"] for name in dataset] == [False, True]
        assert found["noise"].encoding["chunksizes"][0] == 1
        np.testing.assert_array_equal(found["noise"][1], noise[1])
