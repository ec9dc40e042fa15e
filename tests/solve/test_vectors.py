"""The language of the vector kernels, against NumPy."""

import numpy as np
import pytest

from napari_tv_restore.solve.jit import vector_kernel
from napari_tv_restore.solve.vectors import (
    LANES,
    Sum,
    aligned_zeros,
    is_number,
    load_unpadded,
    loop,
    maximum,
    sqrt,
    store_unpadded,
    where,
    with_slack,
)


@vector_kernel
def roots(values, offset, out, total):
    squares = Sum()
    for i in loop(0, values.size, LANES):
        value = load_unpadded(values, i)
        squares.add(where(is_number(value), value * value, 0))
        root = sqrt(maximum(value, 0))
        store_unpadded(out, i, root if offset is None else offset - root / 2)
    total[0] = squares.total


@pytest.mark.parametrize("offset", [None, 3])
@pytest.mark.parametrize("size", [1, 15, 16, 17, 100])
def test_a_kernel_keeps_within_its_arrays(size, offset, rng):
    values, out = rng.standard_normal(size + LANES, "f4"), np.full(size + LANES, 7, "f4")
    values[size // 2 : size : 9] = np.nan
    roots(values[:size], offset, out[:size], total := np.zeros(1, "f4"))
    root = np.sqrt(np.maximum(values[:size], 0))
    np.testing.assert_allclose(out[:size], offset - root / 2 if offset else root, 1e-5)
    assert total[0] == pytest.approx(np.nansum(values[:size] ** 2), 1e-5)
    assert (out[size:] == 7).all()


@pytest.mark.parametrize("values", [np.ones(40), np.ones(80, "f4")[::2]])
def test_it_refuses_what_it_would_misread(values):
    with pytest.raises(TypeError, match="contiguous float32"):
        roots(values, None, np.ones(40, "f4"), np.ones(1, "f4"))


def test_pythons_if_cannot_ask_a_value():
    @vector_kernel
    def mistaken(values):
        if values[0] > 0:
            values[0] = 0.0

    with pytest.raises(TypeError, match="not known while tracing"):
        mistaken(np.ones(1, "f4"))


def test_only_a_block_without_slack_is_copied():
    for block in (aligned_zeros((3, 5)), np.ones((3, 32), "f4")):
        assert np.shares_memory(with_slack(block), block)
    block = np.ones((3, 5), "f4")
    assert not np.shares_memory(with_slack(block), block) and with_slack(block).sum() == 15
