import imagecodecs
import numpy as np
import PIL.Image
import pytest


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    ("samples", "axes"), [((), "YX"), ((2,), "YXC"), ((3,), "YXS"), ((4,), "YXS")]
)
def test_depths_and_alpha(tmp_path, rng, check, dtype, samples, axes):
    data = rng.integers(0, np.iinfo(dtype).max, (8, 9, *samples), dtype)
    (path := tmp_path / "a.png").write_bytes(imagecodecs.png_encode(data))
    check(path, data, axes)


@pytest.mark.parametrize(("mode", "options"), [("RGB", {}), ("RGBA", {"transparency": 1})])
def test_palette(tmp_path, values, check, mode, options):
    path = tmp_path / "a.png"
    PIL.Image.fromarray(values(8, 9, 3, dtype=np.uint8)).quantize(7).save(path, **options)
    with PIL.Image.open(path) as file:
        check(path, np.asarray(file.convert(mode)), "YXS")


def test_one_bit(tmp_path, values, check):
    PIL.Image.fromarray(data := values(8, 9) > 99).save(tmp_path / "a.png")
    check(tmp_path / "a.png", data * 255, "YX")
