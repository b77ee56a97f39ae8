import numpy as np
import pytest

from aec_cli.runtime import lanes
from aec_cli.runtime.kernels import kernel


@kernel
def arithmetic(a, b, x, complex_results, real_results):
    z, w, r = lanes.load(a, 0, 0), lanes.load(b, 0, 0), lanes.load(x, 0, 0)
    scratch = lanes.complex_scratch(2)
    scratch[1] += z * lanes.conj(w) - 2 * r
    lanes.store(complex_results, 0, 0, scratch[1] / r + scratch[0])
    lanes.store(complex_results, 1, 0, lanes.multiply_add(lanes.as_complex(r), z, w))
    lanes.store(complex_results, 2, 0, lanes.if_less(r, 4, z, w))
    lanes.store(complex_results, 3, 0, lanes.times_i(z) + r * b[0, 5])
    lanes.store(real_results, 0, 0, lanes.sqrt(lanes.power(z)) - lanes.real(w))
    lanes.store(real_results, 1, 0, lanes.minimum(lanes.maximum(r, 2), 6) + lanes.total(r))
    lanes.store(real_results, 2, 0, lanes.log2(r))
    lanes.store(real_results, 3, 0, lanes.exp2(5 * r - 20))


@kernel
def copy(source, row, column, target, target_row, target_column):
    lanes.store(target, target_row, target_column, lanes.load(source, row, column))


@kernel
def transposed(square, result):
    rows, pairs = lanes.real_scratch(17), lanes.complex_scratch(10)
    for row in range(16):
        rows[1 + row] = lanes.load(square, row, 0)
    lanes.transpose(rows, 1, pairs, 2)
    for row in range(8):
        lanes.store(result, row, 0, pairs[2 + row])


@kernel
def copied_into_new_matrices(source):
    copy, powers = (
        lanes.empty_matrix(source.shape, np.complex64),
        lanes.empty_matrix(source.shape, np.float32),
    )
    for row in range(len(source)):
        for column in range(0, source.shape[1], lanes.WIDTH):
            lanes.store(copy, row, column, lanes.load(source, row, column))
            lanes.store(powers, row, column, lanes.power(lanes.load(source, row, column)))
    return copy, powers


@pytest.mark.parametrize("shape", [(0, 5), (3, 0), (1, 1), (7, 37)])
def test_a_matrix_made_in_a_kernel_is_an_ordinary_array_outside_it(shape):
    source = (np.arange(np.prod(shape)).reshape(shape) * (3 + 4j)).astype(np.complex64)
    results = copied_into_new_matrices(source)
    copied_into_new_matrices(0 * source)  # would take over their memory, had it been freed
    for result, expected in zip(results, (source, np.abs(source) ** 2), strict=True):
        np.testing.assert_allclose(result, expected, rtol=1e-6, strict=True)
        assert result.flags.c_contiguous and result.flags.writeable


def test_a_transposed_square_fills_complex_lanes_two_rows_at_a_time():
    square, result = np.arange(256, dtype=np.float32).reshape(16, 16), np.zeros((8, 16), np.complex64)
    transposed(square, result)
    np.testing.assert_array_equal(result, square.T[::2] + 1j * square.T[1::2])


@pytest.mark.parametrize("seed", range(5))
def test_arithmetic_matches_numpy(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, 1, 32)).astype(np.float32).view(np.complex64)
    x = rng.uniform(0.1, 8, (1, 16)).astype(np.float32)
    complex_results, real_results = np.zeros((4, 16), np.complex64), np.zeros((4, 16), np.float32)
    arithmetic(a, b, x, complex_results, real_results)
    expected = np.vstack([(a * b.conj() - 2 * x) / x, x + a * b, np.where(x < 4, a, b), 1j * a + x * b[0, 5]])
    np.testing.assert_allclose(complex_results, expected, rtol=1e-5, atol=1e-5)
    expected = np.vstack([np.abs(a) - b.real, x.clip(2, 6) + x.sum(), np.log2(x)])
    np.testing.assert_allclose(real_results[:3], expected, atol=1e-3)
    np.testing.assert_allclose(real_results[3], 2 ** (5 * x[0] - 20), rtol=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize("columns", [1, 5, 16, 21])
def test_whatever_lies_outside_a_matrix_is_read_as_zero_and_never_written(dtype, columns):
    values = np.arange(1, 3 * columns + 1).reshape(3, columns)
    matrix = (values * (1 + 2j) if dtype == np.complex64 else values).astype(dtype)
    padded, ones = np.pad(matrix, 40), np.ones((1, 16), dtype)
    for row in range(-1, 4):
        for column in range(-18, columns + 2):
            loaded = np.empty((1, 16), dtype)
            copy(matrix, row, column, loaded, 0, 0)
            np.testing.assert_array_equal(loaded[0], padded[40 + row, 40 + column :][:16])

            memory, expected = np.zeros((43, columns), dtype), np.zeros_like(padded)
            copy(ones, 0, 0, memory[20:23], row, column)
            expected[40 + row, 40 + column :][:16] = 1
            np.testing.assert_array_equal(memory, np.pad(expected[40:-40, 40:-40], ((20, 20), (0, 0))))
