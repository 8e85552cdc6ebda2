"""`voxmodel section` and `voxmodel drawing`"""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import voxmodel as vm
from voxmodel.cli.digits import bracketed, point, roughly
from voxmodel.cli.inputs import drawn, joined, load_all
from voxmodel.cli.messages import about
from voxmodel.cli.options import (
    DEFAULTS,
    Common,
    Files,
    Output,
    Switch,
    View,
    above_zero,
    length,
    numbers_of,
    view_of,
)
from voxmodel.cli.output import Report, Table, bracket
from voxmodel.io.units import millimetres
from voxmodel.runtime.errors import InputError

_NORMALS = {"x": (1, 0, 0), "y": (0, -1, 0), "z": (0, 0, 1)}  # As in the right, front and top views.
_DIGITS = 5


def section(
    *files: Files,
    plane: Annotated[str, Parameter(metavar="PLANE", allow_leading_hyphen=True)] = "z",
    rtol: Annotated[float, Parameter(validator=above_zero)] = 1e-4,
    output: Output = None,
    common: Common = DEFAULTS,
) -> Report:
    """The area, centroid and second moments of a cut, and its outlines.

    Several files stand for their union.

    Args:
        plane: z for the middle, or as in z=2.5; or a normal and the distance along it, as in 1,1,0=5.
        rtol: The width of the area's bracket, as a share of the area.
        output: The outlines at true scale, as .svg or .dxf.
    """
    from voxmodel.io.drawings import check_path

    if output is not None:
        check_path(output)
    problem = f"--plane must be like z, z=2.5 or 1,1,0=5, not {plane!r}"
    direction, equals, position = (each.strip() for each in plane.lower().partition("="))
    normal = _NORMALS.get(direction) or numbers_of(direction, (3,), problem)
    try:
        offset = millimetres(position) * (-1 if direction == "y" else 1) if equals else None
    except ValueError:
        raise InputError(problem) from None
    model = joined(load_all(files, common))
    with about(*files):
        if offset is None:
            from voxmodel.runtime.arrays import direction as unit

            offset = float(vm.tight_bounds(model).mean(axis=0) @ unit(normal, "the normal"))
        found = vm.section(model, normal, offset, rtol)
        if output is not None:
            vm.save(found, output)
    keys = (
        "centroid",
        "second_moments",
        "principal_moments",
        "perimeter",
        "origin",
        "axes",
        "outlines",
        "guaranteed",
    )
    facts = {"area": bracket(found.area), **{key: getattr(found, key) for key in keys}, "output": output}
    return Report(facts, [_table(found), *([Table([], f"Saved as {output}")] if output else [])])


def _table(found: "vm.Section") -> Table:
    rows: list[tuple[str, ...]] = [
        ("Area (mm²)", *bracketed(found.area.value, found.area.lower, found.area.upper))
    ]
    if found.outlines:
        (uu, uv), (_, vv) = found.second_moments
        named = {"∫v² (mm⁴), bending about u": vv, "∫u² (mm⁴), bending about v": uu, "∫uv (mm⁴)": uv}
        named |= dict(zip(("Least principal (mm⁴)", "Greatest principal (mm⁴)"), found.principal_moments))
        rows += [
            ("Perimeter (mm)", roughly(found.perimeter, _DIGITS)),
            ("Centroid (mm)", point(found.centroid.round(4))),
            *(
                (name, roughly(value * (abs(value) > 1e-6 * (uu + vv)) + 0.0, _DIGITS))
                for name, value in named.items()
            ),
            ("Outlines", f"{len(found.outlines):,}"),
        ]
    axes = f"u along {point(found.axes[0].round(4))} and v along {point(found.axes[1].round(4))}"
    promise = "guaranteed" if found.guaranteed else "NOT guaranteed"
    return Table(
        rows,
        f"Through {point(found.origin.round(6))}, with {axes}; bracket {promise}",
        ("", "value", "at least", "at most"),
    )


def drawing(
    *files: Files,
    output: Output = None,
    view: View = "iso",
    hidden: Switch = False,
    tolerance: Annotated[
        float | None, Parameter(converter=length, validator=above_zero, metavar="MM")
    ] = None,
    common: Common = DEFAULTS,
) -> Report:
    """A line drawing at true scale, as SVG or DXF.

    Args:
        output: A .svg or .dxf file. By default the first file's name with .svg, in the working folder.
        hidden: Dash the hidden lines, in place of leaving them out.
        tolerance: How far a line may be from a curved face; by default 1/5000 of each part's diagonal.
    """
    from voxmodel.io.drawings import check_path

    check_path(output := output or f"{Path(files[0]).stem}.svg")
    angles, things = view_of(view), load_all(files, common, goes_on=True)
    with about(*files):
        found = vm.drawing(drawn(files, things), angles, hidden, tolerance)
        vm.save(found, output)
    counts = {"visible": len(found.visible), "hidden": len(found.hidden)}
    rows = [(f"{name.capitalize()} lines", f"{count:,}") for name, count in counts.items() if count]
    return Report({"output": output, **counts}, [Table(rows, f"Saved as {output}")])
