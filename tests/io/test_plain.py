import pickle

import imagecodecs
import numpy as np
import PIL.Image
import pytest

from napari_tv_restore import io


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["u1", ">f4"])
def test_npy(order, dtype, tmp_path, values, check):
    np.save(tmp_path / "a.npy", data := np.array(values(5, 6, 7), dtype, order=order))
    assert check(tmp_path / "a.npy", data, "ZYX").axes_guessed


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.full((4, 4), {"key": 1}))
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, pytest.fail)
    with pytest.raises(ValueError, match="no image of real numbers"):
        io.read(tmp_path / "a.npy")


@pytest.mark.parametrize(("shape", "axes"), [((16, 24), "YX"), ((16, 24, 3), "YXS")])
def test_jpeg(shape, axes, tmp_path, values, check):
    PIL.Image.fromarray(values(*shape, dtype="u1")).save(path := tmp_path / "a.jpg")
    with PIL.Image.open(path) as picture:
        check(path, np.array(picture), axes)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    ("samples", "axes"), [((), "YX"), ((2,), "YXC"), ((3,), "YXS"), ((4,), "YXS")]
)
def test_png_depths_and_alpha(tmp_path, rng, check, dtype, samples, axes):
    data = rng.integers(0, np.iinfo(dtype).max, (8, 9, *samples), dtype)
    (path := tmp_path / "a.png").write_bytes(imagecodecs.png_encode(data))
    check(path, data, axes)


@pytest.mark.parametrize(("mode", "options"), [("RGB", {}), ("RGBA", {"transparency": 1})])
def test_png_palette(tmp_path, values, check, mode, options):
    path = tmp_path / "a.png"
    PIL.Image.fromarray(values(8, 9, 3, dtype=np.uint8)).quantize(7).save(path, **options)
    with PIL.Image.open(path) as file:
        check(path, np.asarray(file.convert(mode)), "YXS")


def test_one_bit_png(tmp_path, values, check):
    PIL.Image.fromarray(data := values(8, 9) > 99).save(tmp_path / "a.png")
    check(tmp_path / "a.png", data * 255, "YX")
