"""A bar while a run lasts, and a picture at its end."""

import base64
import re
from dataclasses import replace

import imageio.v3 as iio
import numpy as np
import pytest
from scenes import noisy

from napari_tv_restore import io, models, psf, restore


def picture_of(result):
    (encoded,) = re.findall(r'base64,([^"]*)', result._repr_html_())
    return iio.imread(base64.b64decode(encoded)).astype(float)


def test_true_draws_a_bar_and_false_none(capsys):
    recipe = restore(noisy(), progress=False).recipe
    assert capsys.readouterr().err.count("Restoring") == 0
    recipe.apply(noisy(), progress=True)
    assert "Restoring 100%" in capsys.readouterr().err
    with pytest.raises(ValueError, match="progress must be True, or a function"):
        restore(noisy(), progress="yes")


@pytest.mark.parametrize(
    ("shape", "axes", "colours"),
    [((64, 48), "YX", 1), ((2, 3, 64, 48), "CZYX", 2), ((64, 48, 3), "YXS", 3)],
)
def test_a_notebook_shows_before_and_after(shape, axes, colours):
    raw = (
        np.dstack([noisy((64, 48), seed=s) for s in range(3)]) if "S" in axes else noisy(shape)
    )
    result = restore(raw, models.ROF(), axes=axes)
    picture = picture_of(result)
    assert picture.shape == (512, 2 * 384, 3)
    before, after = (np.abs(np.diff(half, axis=0)).mean() for half in np.hsplit(picture, 2))
    assert after < 0.6 * before
    assert len({plane.tobytes() for plane in picture.transpose(2, 0, 1)}) == colours
    assert result.report.verdict in result._repr_html_()


def test_a_warning_stays_text():
    result = restore(noisy(), models.ROF(), strength=0.05)
    result = replace(result, _context=replace(result._context, doubts=("<script>",)))
    assert "&lt;script&gt;" in result._repr_html_() and "<script" not in result._repr_html_()


def test_a_blank_or_missing_image_still_has_a_picture():
    for value in (0, np.nan):
        assert not picture_of(restore(np.full((16, 16), value, float))).any()


def test_a_lazy_result_under_a_3d_psf_is_not_solved_for_its_picture(tmp_path):
    io.write(io.Image(noisy((4, 24, 24)), "ZYX"), tmp_path / "a.tif")
    lazy = io.read(tmp_path / "a.tif", lazy=True)
    options = {"model": models.ROF(fidelity=1), "max_iterations": 2}
    assert "<img" in restore(lazy, **options)._repr_html_()
    assert "<img" not in restore(lazy, psf=psf.gaussian((1, 1, 1)), **options)._repr_html_()
