"""`voxmodel pores`"""

import voxmodel as vm
from voxmodel.cli.cells import cell_writer
from voxmodel.cli.digits import place, roughly
from voxmodel.cli.inputs import load_all
from voxmodel.cli.messages import about
from voxmodel.cli.options import DEFAULTS, Common, Output
from voxmodel.cli.output import Report, Table

_PORES_SHOWN = 10


def pores(file: str, /, *, output: Output = None, common: Common = DEFAULTS) -> Report:
    """A scan's porosity, closed pores, connections, area and local thickness.

    Args:
        file: A volume or an octree.
        output: Save the local thickness at each cell, in any volume format.
    """
    import numpy as np

    cell_writer(output)
    (scan,) = load_all([file], common)
    with about(file):
        found = vm.porosity(scan)
    if output is not None:
        vm.save(found.thickness, output)
    through = [axis for axis, connects in zip("xyz", found.connects) if connects]
    values = found.thickness.data[found.thickness.data > 0]
    thickness = {
        "mean": found.mean_thickness,
        "median": float(np.median(values)),
        "most": float(values.max()),
    }
    rows = [
        ("Empty share of the grid", f"{found.porosity:.3%}"),
        ("Closed pores", f"{len(found.pore_volumes):,}"),
        ("Their share of the part", f"{found.closed_porosity:.3%}"),
        ("Empty cells connect along", ", ".join(through) or "no axis"),
        ("Area of the contour (mm²)", roughly(found.area, 4)),
        (
            "Local thickness (mm)",
            ", ".join(f"{name} {roughly(value, 3)}" for name, value in thickness.items()),
        ),
        *([] if found.guaranteed else [("Guaranteed", "NO")]),
        *([("Thickness saved as", output)] if output else []),
    ]
    listed = list(zip(found.pore_volumes.tolist(), found.pore_centroids))
    largest = [
        (str(rank), roughly(volume, 4), place(at, 1))
        for rank, (volume, at) in enumerate(listed[:_PORES_SHOWN], 1)
    ]
    facts = {
        key: getattr(found, key) for key in ("porosity", "closed_porosity", "connects", "area", "guaranteed")
    }
    return Report(
        {
            **facts,
            "thickness": thickness,
            "pores": [{"volume": volume, "centroid": at} for volume, at in listed],
        },
        [
            Table(rows, file),
            *([Table(largest, "", ("closed pore", "volume (mm³)", "centroid (mm)"))] if largest else []),
        ],
    )
