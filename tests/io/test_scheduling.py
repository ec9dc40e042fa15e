import dask.array as da
import numpy as np

from napari_tv_restore import io
from napari_tv_restore.io.writing import write_files


def test_overlapping_chunks_are_read_from_start_to_end(tmp_path):
    reads = []

    def frame(block_id=None):
        reads.append(block_id[0])
        return np.ones((1, 4, 4), "f4")

    movie = da.map_blocks(frame, chunks=((1,) * 600, 4, 4), meta=np.empty((0,) * 3, "f4"))
    movie = movie.rechunk((10, 4, 4)).map_overlap(np.negative, (2, 0, 0), boundary="none")
    write_files({tmp_path / "out.tif": [(io.Image(movie, "TYX"), np.dtype("f4"))]}, workers=1)
    assert np.abs(np.subtract(reads, range(600))).max() <= 20
