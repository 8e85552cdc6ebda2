"""Mass densities from atom densities."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_ATOMS_IN_MOLE = 0.602214076  # In units of 1e24, as a density in atoms a barn-centimetre is.


class Nuclide(NamedTuple):
    """`amount` is by atoms if it is positive, and by weight if it is negative. A mass number of 0 is the element."""

    element: int | str
    mass_number: int
    amount: float


def named(name: str, amount: float) -> Nuclide:
    """From a name such as U235, Am242_m1, C0 or U-235.00c."""
    found = re.match(r"([A-Za-z]{1,2})-?([0-9]{0,3})(?![A-Za-z0-9])", name)
    return Nuclide(found[1].capitalize(), int(found[2] or 0), amount) if found else Nuclide("", 0, amount)


def _atomic_mass(nuclide: Nuclide) -> float:
    import periodictable

    table = periodictable.elements
    element = table.symbol(nuclide.element) if isinstance(nuclide.element, str) else table[nuclide.element]
    return float((element[nuclide.mass_number] if nuclide.mass_number else element).mass)


def grams_per_cm3(atoms: float, nuclides: Sequence[Nuclide]) -> float | None:
    """For so many atoms a barn-centimetre. None if a nuclide is not known."""
    try:
        masses = list(map(_atomic_mass, nuclides))
        counts = [
            each.amount if each.amount > 0 else -each.amount / mass for each, mass in zip(nuclides, masses)
        ]
        return atoms * sum(count * mass for count, mass in zip(counts, masses)) / sum(counts) / _ATOMS_IN_MOLE
    except (KeyError, ValueError, TypeError, ZeroDivisionError):
        return None
