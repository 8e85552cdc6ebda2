import pytest

from voxmodel import InputError
from voxmodel.io.units import millimetres_per


@pytest.mark.parametrize(
    ("unit", "size"),
    [("mm", 1), ("Meters", 1000), ("INCH", 25.4), ("feet", 304.8), ("\u00b5m", 0.001), (" centimetre", 10)],
)
def test_symbols_and_names(unit, size):
    assert millimetres_per(unit) == size


@pytest.mark.parametrize("unit", ["furlong", "", "ms", None])
def test_an_unknown_unit_lists_the_known_ones(unit):
    with pytest.raises(InputError, match="mm, cm"):
        millimetres_per(unit)
