import PIL.Image
import pytest

from napari_tv_restore import io


def test_another_format_goes_to_bioio(tmp_path, values, check):
    PIL.Image.fromarray(data := values(16, 24, 3, dtype="u1")).save(tmp_path / "a.bmp")
    assert check(tmp_path / "a.bmp", data, "YXS").notes == ("It was read by bioio.",)


def test_without_bioio_the_refusal_names_it(tmp_path, values, monkeypatch):
    PIL.Image.fromarray(values(16, 24, dtype="u1")).save(tmp_path / "a.bmp")
    monkeypatch.setattr("napari_tv_restore.io.through_bioio.find_spec", lambda _: None)
    with pytest.raises(ValueError, match="pip install bioio"):
        io.read(tmp_path / "a.bmp")
