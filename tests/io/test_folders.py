import numpy as np
import tifffile

from napari_tv_restore import io, restore


def test_in_a_folder_of_planes_a_result_is_known_by_its_recipe_and_not_its_name(tmp_path, rng):
    for name in ("z1.tif", "z2_difference.tif"):
        tifffile.imwrite(tmp_path / name, rng.poisson(9, (16, 16)).astype("f4"))
    result = restore(rng.poisson(9, (16, 16)))
    io.write(io.Image(result.image, "YX", recipe=result.recipe), tmp_path / "z1_restored.tif")
    assert np.shape(io.read(tmp_path).data) == (2, 16, 16)
