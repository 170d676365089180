"""The kernels' own compiler pipeline, against the same functions run by Python."""

import numpy as np
import pytest
from numba import njit

from bocpd_dirichlet._numerics.pipeline import Pipeline, helper, routine


@helper
def halved(value):
    return value // 2 if value > 2 else value / 2


@routine
def corner(array, row):
    return array[row, 0, array.shape[2] - 1]


def shuffle(array, out, flags):
    for row in range(array.shape[0]):
        for field in range(array.shape[1]):
            line = array[row, field]
            for k in range(len(line)):
                out[k, np.uint8(field), row] += halved(line[k]) ** 2 - corner(array, row) * (k % 2 == 1)
        flags[row] = array[row, 1, 1] > 4


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int32])
@pytest.mark.parametrize("laid_out", [np.ascontiguousarray, np.asfortranarray, lambda array: array[::-1, :, ::2]])
def test_elements_are_read_and_written_as_python_would(kind, laid_out):
    array = laid_out(np.random.default_rng(0).integers(0, 9, (3, 4, 5)).astype(kind))
    compiled, plain = ((np.ones(array.shape[::-1], np.float32), np.zeros(3, bool)) for _ in range(2))
    njit(pipeline_class=Pipeline, _nrt=False)(shuffle)(array, *compiled)
    shuffle(array, *plain)
    np.testing.assert_equal(compiled, plain)


@pytest.mark.parametrize("index", [(0, -1), (0, 3), (2, 0)])
def test_bounds_can_be_checked_and_a_negative_index_is_out_of_them(index):
    read = njit(pipeline_class=Pipeline, _nrt=False, boundscheck=True)(lambda array, row, k: array[row, k])
    array = np.arange(6.0).reshape(2, 3)
    assert read(array, 1, 2) == 5
    with pytest.raises(IndexError):
        read(array, *index)
