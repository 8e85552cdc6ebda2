"""Surface cards and macrobodies. Each is its facets, whose intersection is its negative side."""

from collections.abc import Callable, Sequence

import numpy as np

from voxmodel.io.transport import CM
from voxmodel.io.transport.mcnp.cards import whole
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError
from voxmodel.runtime.matrices import affine, axes_of, rotation, scaling
from voxmodel.solids.transport import surfaces
from voxmodel.solids.transport.regions import EVERYWHERE, Region, both
from voxmodel.solids.transport.surfaces import along

_COUNTS = {
    "p": (4, 9),
    "so": (1,),
    "s": (4,),
    "sq": (10,),
    "gq": (10,),
    "box": (9, 12),
    "rpp": (6,),
    "sph": (4,),
    "rcc": (7,),
    "rhp": (7, 8, 9, 15),
    "hex": (7, 8, 9, 15),
    "rec": (10, 12),
    "trc": (8,),
    "ell": (7,),
    "wed": (12,),
    "arb": (30,),
    **{
        kind + letter: counts
        for kind, counts in {
            "p": (1,),
            "s": (2,),
            "c": (1,),
            "c/": (3,),
            "k": (2, 3),
            "k/": (4, 5),
            "t": (6,),
            "": (2, 4, 6),
        }.items()
        for letter in "xyz"
    },
}
_ENDLESS = 1e6 * CM  # A hexagonal prism this long has no ends.
_SKEW_UNNOTICED = 1e-6


def facets_of(kind: str, values: Sequence[float], doubt: Callable[[str], None]) -> list[Region]:
    if kind not in _COUNTS:
        raise InputError(f"{kind.upper()!r:.20} is no kind of surface that we know")
    if len(values) not in _COUNTS[kind]:
        raise InputError(
            f"{kind.upper()} takes {' or '.join(map(str, _COUNTS[kind]))} numbers, not {len(values)}"
        )
    given = np.nan_to_num(np.array(values, float))
    if kind in _BODIES:
        return [
            each if isinstance(each, Region) else Region(each) for each in _BODIES[kind](CM * given, doubt)
        ]
    found = _on_axis(kind[:-1], "xyz".index(kind[-1]), given) if kind[-1] in "xyz" else _general(kind, given)
    return [found if isinstance(found, Region) else Region(found)]


def _general(kind: str, given: Floats) -> surfaces.Surface:
    if kind == "gq":
        return surfaces.quadric(given, scaling(CM))
    if kind == "sq":
        return surfaces.quadric([*given[:3], 0, 0, 0, *2 * given[3:6], given[6]], scaling(CM, CM * given[7:]))
    if kind != "p":
        return surfaces.ellipsoid(scaling(CM * abs(given[-1]), CM * given[:3] if kind == "s" else 0.0))
    if len(given) == 4:
        return surfaces.plane(given[:3], CM * given[3])
    a, b, c = CM * given.reshape(3, 3)
    normal = _unit(np.cross(b - a, c - a), "its three points lie in a line")
    # The origin is on the negative side. If it is on the plane, far up z is positive, and then far along y or x.
    tests = normal @ a / np.abs([a, b, c]).max(), *normal[::-1]
    sign = next(np.sign(each) for each in tests if abs(each) > 1e-14)
    return _through(a, sign * normal)


def _on_axis(kind: str, axis: int, given: Floats) -> surfaces.Surface | Region:
    unit = np.eye(3)[axis]
    if kind == "p":
        return surfaces.plane(unit, CM * given[0])
    if kind == "s":
        return surfaces.ellipsoid(scaling(CM * abs(given[1]), CM * given[0] * unit))
    if kind in ("c", "c/"):
        return surfaces.cylinder(
            along(axis, CM * np.insert(given[:2], axis, 0) if kind == "c/" else 0.0), CM * given[-1]
        )
    if kind == "t":
        return surfaces.torus(along(axis, CM * given[:3]), *CM * given[3:])
    if kind == "":
        return _by_points(axis, *CM * given.reshape(-1, 2).T)
    apex, (slope, sheet) = (
        given[:3] if kind == "k/" else given[0] * unit,
        np.append(given[3 if kind == "k/" else 1 :], 0)[:2],
    )
    return _cone(along(axis, CM * apex), slope, sheet)


def _cone(place: Floats, slope_squared: float, sheet: float) -> Region:
    whole_cone = Region(surfaces.cone(place, slope_squared))
    return both(whole_cone, Region(_through(place[:3, 3], -sheet * place[:3, 2]))) if sheet else whole_cone


def _by_points(axis: int, heights: Floats, radii: Floats) -> surfaces.Surface | Region:
    unit = np.eye(3)[axis]
    if not np.ptp(heights):
        return surfaces.plane(unit, heights[0])
    if not np.ptp(radii):
        return surfaces.cylinder(along(axis, 0.0), radii[0])
    if len(set(heights.tolist())) < len(heights):
        raise InputError("two of its points are at one place along the axis, and so on no one surface")
    slope = (radii[1] - radii[0]) / (heights[1] - heights[0])
    if abs(radii[0] + slope * (heights[-1] - heights[0]) - radii[-1]) <= 1e-12 * radii.max():
        return _cone(along(axis, (heights[0] - radii[0] / slope) * unit), slope**2, np.sign(slope))
    a, b, c = np.linalg.solve(np.vander(heights - heights[1]), radii**2)
    a = a if abs(a) * np.ptp(heights) ** 2 > 1e-12 * radii.max() ** 2 else 0.0
    return surfaces.quadric([1, 1, -a, 0, 0, 0, 0, 0, -b, -c], along(axis, heights[1] * unit))


def _unit(vector: Floats, problem: str = "one of its vectors has no length") -> Floats:
    if not np.linalg.norm(vector) > 1e-30:
        raise InputError(problem)
    return np.asarray(vector / np.linalg.norm(vector))


def _through(point: Floats, outward: Floats) -> surfaces.Surface:
    normal = _unit(outward)
    return surfaces.plane(normal, float(normal @ point))


def _ends(base: Floats, vector: Floats) -> list[surfaces.Surface]:
    """The far one first."""
    return [_through(base + vector, vector), _through(base, -vector)]


def _upright(base: Floats, height: Floats) -> Floats:
    """Takes z along `height`."""
    unit = _unit(height)
    if np.count_nonzero(unit) == 1:
        return along(int(np.abs(unit).argmax()), base) @ scaling((1, unit.sum(), unit.sum()))
    axes = axes_of(np.column_stack([np.eye(3)[np.argsort(np.abs(unit))[:2]].T, unit]))
    return affine(axes.T * np.sign(axes[2] @ unit), base)


def _require_square(vectors: Sequence[Floats] | Floats, doubt: Callable[[str], None]) -> None:
    units = np.array(list(map(_unit, vectors)))
    skew = np.abs(units @ units.T - np.eye(len(units))).max()
    if skew > _SKEW_UNNOTICED:
        doubt(
            f"its vectors are {np.degrees(np.arcsin(min(skew, 1))):.2g}° off perpendicular, "
            "and MCNP may take them otherwise"
        )


_Facets = Sequence[surfaces.Surface | Region]
_Doubt = Callable[[str], None]


def _box(given: Floats, doubt: _Doubt) -> _Facets:
    base, *edges = given.reshape(-1, 3)
    _require_square(edges, doubt)
    return [end for edge in edges for end in _ends(base, edge)]


def _rpp(given: Floats, _: _Doubt) -> _Facets:
    found: list[surfaces.Surface | Region] = []
    for unit, (low, high) in zip(np.eye(3), given.reshape(3, 2)):
        if low > high:
            raise InputError(f"its low end {low / CM:g} is above its high end {high / CM:g}")
        found += (
            [EVERYWHERE] * 2 if low == high else [surfaces.plane(unit, high), surfaces.plane(-unit, -low)]
        )
    return found


def _sph(given: Floats, _: _Doubt) -> _Facets:
    return [surfaces.ellipsoid(scaling(abs(given[3]), given[:3]))]


def _rcc(given: Floats, _: _Doubt) -> _Facets:
    return [surfaces.cylinder(_upright(given[:3], given[3:6]), given[6]), *_ends(given[:3], given[3:6])]


def _rhp(given: Floats, doubt: _Doubt) -> _Facets:
    base, height, *across = np.append(given, [0] * (-len(given) % 3)).reshape(-1, 3)
    if len(across) == 1:
        _require_square([height, across[0]], doubt)
        across += [rotation(degrees, _unit(height))[:3, :3] @ across[0] for degrees in (60, 120)]
    sides = [_through(base + sign * vector, sign * vector) for vector in across for sign in (1, -1)]
    return sides if np.linalg.norm(height) >= _ENDLESS else [*sides, *_ends(base, height)]


def _rec(given: Floats, doubt: _Doubt) -> _Facets:
    base, height, major = given[:9].reshape(3, 3)
    minor = given[9:] if len(given) == 12 else given[9] * _unit(np.cross(height, major))
    _require_square([height, major, minor], doubt)
    return [
        surfaces.cylinder(
            affine(np.column_stack([major, minor, np.linalg.norm(major) * _unit(height)]), base), 1
        ),
        *_ends(base, height),
    ]


def _trc(given: Floats, doubt: _Doubt) -> _Facets:
    base, height, (bottom, top) = given[:3], given[3:6], given[6:]
    if bottom == top:
        return _rcc(given, doubt)
    place = _upright(base + height * bottom / (bottom - top), height)
    return [surfaces.cone(place, (top - bottom) ** 2 / (height @ height)), *_ends(base, height)]


def _ell(given: Floats, doubt: _Doubt) -> _Facets:
    centre, axis, size = given[:3], given[3:6], given[6]
    major, minor = np.linalg.norm(axis), -size
    if size > 0:
        doubt(
            "MCNP is reported not to follow its manual for an ELL that is given by its foci. Give its centre and axis"
        )
        centre, axis, major = (centre + axis) / 2, (axis - centre) / 2, size
        minor = np.sqrt(max(size**2 - axis @ axis, 0))
    return [
        surfaces.ellipsoid(
            _upright(centre, axis if axis.any() else np.eye(3)[2]) @ scaling((minor, minor, major))
        )
    ]


def _wed(given: Floats, doubt: _Doubt) -> _Facets:
    base, one, other, height = given.reshape(4, 3)
    _require_square([one, other, height], doubt)
    slant = np.cross(one - other, height)
    return [
        _through(base + one, slant * np.sign(slant @ one)),
        _through(base, -one),
        _through(base, -other),
        *_ends(base, height),
    ]


def _arb(given: Floats, _: _Doubt) -> _Facets:
    points = given[:24].reshape(8, 3)
    faces = [
        [int(digit) - 1 for digit in str(abs(whole(round(each / CM, 6)))) if digit != "0"]
        for each in given[24:]
        if each
    ]
    if len(faces) < 4 or not all(len(face) >= 3 and max(face) < 8 for face in faces):
        raise InputError("an ARB needs four sides or more, each with three or four corners from 1 to 8")
    middle, found = points[sorted(set().union(*faces))].mean(axis=0), []
    for a, b, c in (points[face[:3]] for face in faces):
        normal = _unit(np.cross(b - a, c - a), "three corners of one of its sides lie in a line")
        found.append(_through(a, normal * np.sign(normal @ (a - middle))))
    return found


_BODIES: dict[str, Callable[[Floats, _Doubt], _Facets]] = {
    "box": _box,
    "rpp": _rpp,
    "sph": _sph,
    "rcc": _rcc,
    "rhp": _rhp,
    "hex": _rhp,
    "rec": _rec,
    "trc": _trc,
    "ell": _ell,
    "wed": _wed,
    "arb": _arb,
}
