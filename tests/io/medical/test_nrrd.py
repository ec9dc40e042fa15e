import nibabel
import nrrd
import numpy as np
import pytest

AFFINE = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, 3, 30], [0, 0, 0, 1]])


@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
def test_nrrd(name, encoding, tmp_path, values, check, assert_same_in_space):
    data, lps = values(4, 5, 6), np.diag([-1, -1, 1]) @ AFFINE[:3]
    header = {
        "space": "left-posterior-superior",
        "space directions": lps[:, :3].T,
        "space origin": lps[:, 3],
        "encoding": encoding,
    }
    nrrd.write(str(tmp_path / name), data, header, index_order="C")
    assert check(tmp_path / name, data, "ZYX").unit == "mm"
    assert_same_in_space(tmp_path / name, nibabel.Nifti1Image(data.T, AFFINE), tmp_path)


@pytest.mark.parametrize(
    ("kinds", "axes"),
    [
        (["list", "domain", "domain", "domain"], "ZYXT"),
        (["space", "space", "vector", "space"], "ZCYX"),
        (["RGB-color", "domain", "domain", "time"], "TYXS"),
    ],
)
def test_the_kinds_of_an_nrrds_axes(kinds, axes, tmp_path, values, check):
    nrrd.write(
        str(tmp_path / "a.nrrd"), data := values(4, 5, 6, 3), {"kinds": kinds}, index_order="C"
    )
    assert not check(tmp_path / "a.nrrd", data, axes).axes_guessed


@pytest.mark.parametrize(
    ("fields", "size", "guessed"),
    [
        (
            'space dimension: 3\nspace units: "µm" "µm" "µm"\n'
            "space directions: (0.5,0,0) (0,0.5,0) (0,0,2)",
            (2, 0.5, 0.5),
            False,
        ),
        ("kinds: ??? ??? ???\nspacings: nan nan nan", (1, 1, 1), True),
    ],
)
def test_nrrd_headers_of_other_programs(fields, size, guessed, tmp_path, values, check):
    data = values(4, 5, 6, dtype="u1")
    header = f"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 6 5 4\nencoding: raw\n{fields}\n\n"
    (tmp_path / "a.nrrd").write_bytes(header.encode() + data.tobytes())
    image = check(tmp_path / "a.nrrd", data, "ZYX")
    assert (image.voxel_size, image.axes_guessed) == (size, guessed)
