"""VTK's `.vtu`: a grid's solid cells, or an octree's leaves, as hexahedra."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import numpy as np

from voxmodel.analysis.hexahedra import leaf_hexahedra, to_hexahedra
from voxmodel.grid import Grid
from voxmodel.io.text import FilePath
from voxmodel.io.vtkxml import Draft, text_field
from voxmodel.runtime.arrays import Array

if TYPE_CHECKING:
    from voxmodel.octree.tree import Octree

_HEXAHEDRON = 12


def write(cells: Grid | Octree, path: FilePath) -> None:
    arrays: dict[str, Array]
    if isinstance(cells, Grid):
        mesh = to_hexahedra(cells)
        nodes, elements, arrays = mesh.nodes, mesh.elements, {"label": mesh.labels}
        fields = [text_field("names", json.dumps(dict(mesh.names)))]
        if cells.data.dtype != bool:
            arrays["value"] = cells.data[cells.occupied]
    else:
        nodes, elements, sides = leaf_hexahedra(cells)
        arrays, fields = {"level": np.log2(sides).astype(np.uint8), "size": sides * cells.voxel}, []
    draft, count = Draft(), len(elements)
    body = [
        "<UnstructuredGrid>",
        *fields,
        f'<Piece NumberOfPoints="{len(nodes)}" NumberOfCells="{count}">',
        f"<Points>{draft.array('Points', nodes, 3)}</Points>",
        "<Cells>",
        draft.array("connectivity", elements),
        draft.array("offsets", 8 * np.arange(1, count + 1)),
        draft.array("types", np.full(count, _HEXAHEDRON, np.uint8)),
        "</Cells>",
        f'<CellData Scalars="{next(iter(arrays))}">',
        *(draft.array(name, values, max(values[:1].size, 1)) for name, values in arrays.items()),
        "</CellData>",
        "</Piece>",
        "</UnstructuredGrid>",
    ]
    draft.save(path, "UnstructuredGrid", body)
