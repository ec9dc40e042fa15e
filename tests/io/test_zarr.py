import ngff_zarr
import numpy as np
import pytest
import zarr

from napari_tv_restore import io


def save(path, data, version="0.5"):
    image = ngff_zarr.to_ngff_image(
        data,
        dims=["c", "z", "y", "x"],
        scale={"z": 2000, "y": 500, "x": 250},
        translation={"z": 0, "y": 0, "x": 1000},
        axes_units=dict.fromkeys("zyx", "nanometer"),
    )
    ngff_zarr.to_ngff_zarr(path, ngff_zarr.to_multiscales(image, [2], chunks=6), version)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_read(tmp_path, values, check, version):
    save(path := tmp_path / "a.zarr", data := values(2, 4, 8, 10), version)
    image = check(path, data, "CZYX")
    assert (image.voxel_size, image.unit, image.affine[0, 3]) == ((2, 0.5, 0.25), "um", 1)


def test_version_4_as_the_specification_spells_it(tmp_path, values, check):
    def scale(*sizes):
        return {"coordinateTransformations": [{"type": "scale", "scale": sizes}]}

    group = zarr.open_group(path := tmp_path / "a.zarr", mode="w", zarr_format=2)
    group.create_array("0", data=(data := values(3, 2, 8, 9, dtype=">u2")))
    axes = [
        {"name": "t", "type": "time", "unit": "millisecond"},
        {"name": "c", "type": "channel"},
    ]
    axes += [{"name": a, "type": "space", "unit": "micrometer"} for a in "yx"]
    datasets = [{"path": "0", **scale(1, 1, 0.5, 0.5)}]
    group.attrs["multiscales"] = [
        {"version": "0.4", "axes": axes, "datasets": datasets, **scale(100, 1, 2, 1)}
    ]
    group.attrs["omero"] = {"channels": [{"label": "488"}, {"label": "b"}]}
    image = check(path, data, "TCYX")
    assert (image.spacing, image.channel_names) == ({"T": 0.1, "Y": 1, "X": 0.5}, ("488", "b"))


def test_several_images(tmp_path, values, check):
    zarr.open_group(path := tmp_path / "a.zarr", mode="w")
    for name, data in enumerate(parts := values(2, 2, 4, 8, 10)):
        save(path / str(name), data)
    check(path, parts[1], "CZYX", series=1)


def test_plain_zarr_is_refused(tmp_path, values):
    zarr.create_array(tmp_path / "a.zarr", data=values(8, 9))
    with pytest.raises(ValueError, match="no OME metadata"):
        io.read(tmp_path / "a.zarr")


@pytest.mark.parametrize("unit", ["mm", None])
def test_output_is_valid(tmp_path, values, unit):
    data, spacing = values(3, 2, 4, 8, 1100), {"T": 5, "Z": 2, "Y": 0.5, "X": 0.25}
    io.write(io.Image(data, "TCZYX", spacing, unit, ("1", "µ")), path := tmp_path / "a.zarr")
    ngff_zarr.validate(dict(zarr.open_group(path).attrs), version="0.5")
    image = ngff_zarr.from_ngff_zarr(path, validate=True).images[0]
    np.testing.assert_array_equal(image.data, data)
    assert {a: image.scale[a.lower()] for a in spacing} == spacing
    assert image.axes_units["x"] == (unit and "millimeter")
    assert zarr.open_group(path)["scale0/image"].metadata.dimension_names == tuple("tczyx")
