import os

import numpy as np
import pytest

from napari_tv_restore import io
from napari_tv_restore.io.in_use import Footprint


@pytest.mark.parametrize("name", ["a.tif", "a.nii.gz", "a.zarr"])
def test_a_lazy_array_never_reads_what_has_replaced_its_file(name, tmp_path, values):
    io.write(io.Image(values(2, 8, 8), "ZYX"), path := tmp_path / name)
    lazy = io.read(path, lazy=True).data + 1
    io.write(new := io.Image(values(2, 8, 8), "ZYX"), path, overwrite=True)
    with pytest.raises(ValueError, match="has been replaced"):
        lazy.compute()
    np.testing.assert_array_equal(io.read(path).data, new.data)


def flat(value):
    return io.Image(np.full((4, 8, 8), value, "f4"), "ZYX")


@pytest.mark.parametrize("number", [0, 2**32 - 1])
def test_inputs_are_told_from_outputs_without_inode_numbers(number, tmp_path, monkeypatch):
    for name in ("in.tif", "in.zarr", "out.tif"):
        io.write(flat(1), tmp_path / name)
    stat = os.stat

    def unnumbered(*arguments, **options):
        fields, more = stat(*arguments, **options).__reduce__()[1]
        return os.stat_result((fields[0], number, *fields[2:]), more)

    monkeypatch.setattr(os, "stat", unnumbered)
    inputs = Footprint([tmp_path / "in.tif", tmp_path / "in.zarr"])
    assert tmp_path / "out.tif" not in inputs
    assert tmp_path / "in.zarr" / ".." / "in.tif" in inputs
    assert tmp_path / "in.zarr" / "new.tif" in inputs
