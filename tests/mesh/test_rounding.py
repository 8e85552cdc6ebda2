import numpy as np
import pytest

from voxmodel.mesh.rounding import FLOAT32, rounding_of

VALUES = np.random.default_rng(0).uniform(-300, 300, (5000, 3))
MAP = (512_345, 5_412_345, 300)


def written(pattern, values):
    return np.array([float(pattern % value) for value in values.ravel()]).reshape(-1, 3)


@pytest.mark.parametrize("pattern", ["%g", "%f", "%e", "%.4f", "%.9g", "%.12f"])
@pytest.mark.parametrize(("scale", "at"), [(1, 0), (1e-3, 0), (1, (1000, 0, 0))])
def test_the_error_that_is_found_is_the_error_that_was_made(pattern, scale, at):
    values = VALUES * scale + at
    rounded = written(pattern, values)
    found = rounding_of(rounded)
    errors = np.abs(rounded - values)
    allowed = found.precision * np.abs(values) + found.uncertainty + found.possible
    assert (errors <= allowed + 1e-12).all()
    assert allowed.max() <= 20 * errors.max()


def test_map_coordinates_keep_their_decimals():
    assert rounding_of(written("%.3f", VALUES + MAP))[:2] == (0, pytest.approx(5e-4))


@pytest.mark.parametrize("values", [[10, 10.02, 0], MAP, [1e-7, 3e-7, 0], [0, 0, 0], VALUES])
def test_short_numbers_and_those_with_all_their_digits_are_exact(values):
    assert rounding_of(np.array(values, float).reshape(-1, 3))[:2] == (0, 0)


@pytest.mark.parametrize("pattern", ["%.17g", "%.9g", "%f"])
def test_float32_is_seen_through_text(pattern):
    assert FLOAT32 <= rounding_of(written(pattern, VALUES.astype(np.float32))).precision < 1.1 * FLOAT32


def test_halves_are_not_taken_for_float32():
    assert rounding_of(np.add(MAP, [(0, 0, 0), (0.5, 0.5, 0.5)])).precision == 0


@pytest.mark.parametrize(("pattern", "error"), [("%.1f", 0.05), ("%.3f", 5e-4), ("%.6f", 5e-7), ("%.17g", 0)])
def test_zeros_that_are_written_show_that_round_numbers_were_not_rounded(pattern, error):
    values = np.add(MAP, [(0.1, 0.2, 0), (4.4, 2.1, 3.3)])
    found = rounding_of(values, [pattern % value for value in values.ravel()])
    assert found[:2] == (0, pytest.approx(error))
