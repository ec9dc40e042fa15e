import json

import ngff_zarr
import numpy as np
import pytest
import tifffile
import zarr

from napari_tv_restore import io


def test_colours_stay_visible_in_a_format_with_no_tables(tmp_path, values):
    inverted = np.tile(np.arange(255, -1, -1, dtype="u1"), (3, 1))
    tifffile.imwrite(
        tmp_path / "a.tif", values(5, 6), imagej=True, metadata={"LUTs": [inverted]}
    )
    images = io.read(tmp_path / "a.tif"), io.Image(values(5, 6, 3), "YXS")
    for image, colours in zip(
        images, (["FFFFFF"], ["FF0000", "00FF00", "0000FF"]), strict=True
    ):
        io.write(image, path := tmp_path / "a.zarr", overwrite=True)
        assert [
            c["color"] for c in zarr.open(path).attrs["ome"]["omero"]["channels"]
        ] == colours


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


def store(group, axes, data, own=(), **extra):
    group.create_array("0", data=data)
    steps = [{"type": "scale", "scale": [0.5] * data.ndim}, *own]
    scales = {
        "axes": axes,
        "datasets": [{"path": "0", "coordinateTransformations": steps}],
        **extra,
    }
    group.attrs["ome"] = {"version": "0.5", "multiscales": [scales]}


def space(*names):
    return [{"name": name, "type": "space", "unit": "micrometer"} for name in names]


def test_axes_go_by_their_type(tmp_path, values, check):
    axes = [
        {"name": "frame", "type": "time", "unit": "second"},
        {"name": "z", "type": "channel"},
    ]
    store(
        zarr.open_group(tmp_path / "a.zarr"),
        axes + space("row", "column"),
        data := values(2, 3, 5, 6),
    )
    assert check(tmp_path / "a.zarr", data, "TCYX").spacing == {"T": 0.5, "Y": 0.5, "X": 0.5}


def test_the_shared_transform_applies_last(tmp_path, values):
    shared = [
        {"type": "scale", "scale": [2, 4]},
        {"type": "translation", "translation": [100, 200]},
    ]
    own = [{"type": "translation", "translation": [5, 7]}]
    store(
        zarr.open_group(tmp_path / "a.zarr"),
        space("y", "x"),
        values(5, 6),
        own,
        coordinateTransformations=shared,
    )
    image = io.read(tmp_path / "a.zarr")
    assert (image.voxel_size, image.affine[:2, 3].tolist()) == ((1, 2), [228, 110])


def test_a_plates_wells(tmp_path, values):
    plate = zarr.open_group(tmp_path / "p.zarr")
    plate.attrs["ome"] = {"plate": {"wells": [{"path": "B/7"}, {"path": "B/70"}]}}
    for well in ("B/7", "B/70"):
        store(plate.create_group(f"{well}/0"), space("y", "x"), values(5, 6))
    assert [image.well for image in io.read_all(tmp_path / "p.zarr")] == ["B/7", "B/70"]


def test_a_large_image_gets_a_pyramid(tmp_path, values):
    data = values(2, 30, 2101)
    io.write(io.Image(data, "ZYX", {"Z": 1, "Y": 0.1, "X": 0.1}, "um"), tmp_path / "a.zarr")
    levels = ngff_zarr.from_ngff_zarr(tmp_path / "a.zarr").images
    assert [level.data.shape for level in levels] == [(2, 30, 2101), (2, 15, 1051), (2, 8, 526)]
    assert (levels[2].scale["x"], levels[2].translation["x"]) == pytest.approx((0.4, 0.15))
    expected = data[..., :2100].reshape(2, 15, 2, 1050, 2).mean(axis=(2, 4))
    np.testing.assert_allclose(levels[1].data[..., :1050], expected)


@pytest.mark.parametrize(
    "shape", [[2, 4 * 10**6, 4 * 10**5], [4 * 10**7, 64, 64], [2, 10**8, 10**8]]
)
def test_an_absurd_claim_is_refused(shape, tmp_path):
    io.write(io.Image(np.ones((2, 64, 64)), "ZYX"), tmp_path / "a.zarr")
    file = tmp_path / "a.zarr/scale0/image/zarr.json"
    file.write_text(json.dumps({**json.loads(file.read_text()), "shape": shape}))
    with pytest.raises(ValueError, match="claims"):
        io.read(tmp_path / "a.zarr")
