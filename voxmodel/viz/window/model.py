"""What the window shows: named pieces, each with a surface and with voxels that are made when first asked for."""

import math
from typing import Any

import numpy as np
import pyvista
import shapely

from voxmodel.engine.lowering.instances import Instances
from voxmodel.grid import Grid
from voxmodel.mesh import Mesh
from voxmodel.meshing.evaluation.boundaries import evaluated
from voxmodel.meshing.sampling import mesh_of, mesh_of_voxels
from voxmodel.octree.tree import Octree
from voxmodel.query.extent import close_box, finite_box, is_empty
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError, LimitError
from voxmodel.solids.assembly import Assembly, grouped
from voxmodel.solids.changes import same_solid
from voxmodel.solids.foreign import from_foreign
from voxmodel.solids.label_maps import plain_labels_in
from voxmodel.solids.polyhedron import Polyhedron, placed_mesh
from voxmodel.solids.solid import Solid, peeled, product_of
from voxmodel.viz.drawables import shown_voxels
from voxmodel.viz.planes import Plane
from voxmodel.viz.scene import scene_of
from voxmodel.viz.window.cubes import Cubes
from voxmodel.viz.window.findings import Finding, result_of
from voxmodel.viz.window.values import Values, has_values
from voxmodel.voxelize.cells import CellChoice
from voxmodel.voxelize.octrees import to_octree
from voxmodel.voxelize.update import update

_VOXELS_ACROSS = 64
_ROUGH, _FINE = 3e-3, 3e-4  # Tolerances, as shares of a piece's diagonal.
_USUAL_FACES, _MOST_FACES = 400_000, 6_000_000
_STRAIGHT = 1e-5  # Of an outline's size.
_CREASE = 30  # Degrees.


class Surface:
    """A closed mesh, with the normals that make it look round and keep its edges sharp."""

    def __init__(self, mesh: Mesh) -> None:
        self._closed = self.skin = mesh.to_pyvista() if len(mesh.faces) else pyvista.PolyData()
        if len(mesh.faces):
            self.skin = self._closed.compute_normals(
                cell_normals=False, split_vertices=True, consistent_normals=False, feature_angle=_CREASE
            )

    def cap(self, plane: Plane) -> pyvista.PolyData:
        outline = (
            self._closed.slice(plane.normal, origin=plane.point) if self._closed.n_cells else self._closed
        )
        if not outline.n_cells:
            return pyvista.PolyData()
        # VTK's own triangulator bridges thin walls.
        axes = np.linalg.svd(plane.normal[None]).Vh[1:]
        ends = ((outline.points - plane.point) @ axes.T)[outline.lines.reshape(-1, 3)[:, 1:]]
        area = shapely.build_area(shapely.node(shapely.multilinestrings(ends)))
        area = shapely.simplify(area, _STRAIGHT * np.ptp(ends, axis=(0, 1)).max())
        corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(area))
        if not len(corners):
            return pyvista.PolyData()
        triangles = np.arange(len(corners)).reshape(-1, 4)[:, :3]
        return pyvista.PolyData.from_regular_faces(plane.point + corners @ axes, triangles)


class Piece:
    """A part, or the solid of a finding. `thing` is a solid, an octree or a grid."""

    def __init__(self, name: str, thing: Any, color: Any, finding: Finding | None = None) -> None:
        self.name, self.thing, self.color, self.finding = name, thing, np.array(color), finding
        self.box = _box_of(thing) if isinstance(thing, Solid) else thing.bounds
        self.surface: Surface | None = None  # The best so far.
        self.made_with: tuple[object, bool] | None = None  # Its step, and whether it is fine.
        self.error = ""
        self._cubes: tuple[Any, Cubes] | None = None  # With the thing that they were made of.

    def take_over(self, earlier: "Piece") -> None:
        """Keeps what an edit has not spoilt, and the voxels to update."""
        if isinstance(self.thing, Solid) and isinstance(earlier.thing, Solid):
            self._cubes = earlier._cubes
            if same_solid(earlier.thing, self.thing):
                self.surface, self.made_with = earlier.surface, earlier.made_with

    def cubes(self, voxel: float) -> Cubes:
        """For a grid, `voxel` counts its own cells."""
        source, known = self._cubes or (None, None)
        if known is None or known.tree.voxel != voxel:
            tree = self._tree(voxel)
        elif source is self.thing:
            return known
        else:
            tree = update(known.tree, source, self.thing)
        if tree.area / voxel**2 > _MOST_FACES:
            raise LimitError("there are too many voxels of that size to turn in a window")
        self._cubes = (
            self.thing,
            Cubes(tree, self.thing.positions if isinstance(self.thing, Grid) else np.asarray),
        )
        return self._cubes[1]

    def _tree(self, voxel: float) -> Octree:
        if isinstance(self.thing, Solid):
            # An overlap is often a film, which would pass between the centres of voxels.
            return (
                to_octree(self.thing, voxel, rule="outer")
                if self.finding
                else shown_voxels(self.thing, voxel)
            )
        own = _own_tree(self.thing)
        return own if voxel == own.voxel else own.coarsen(round(voxel / own.voxel), "outer")

    def mesh(self, step: float | None, is_fine: bool) -> tuple[Mesh, bool]:
        """Sampled if there is a `step`. Also says whether it is final."""
        if isinstance(self.thing, Grid):
            return mesh_of_voxels(self.thing, blocky=False), True
        if isinstance(self.thing, Octree):
            return mesh_of_voxels(self._tree(step or self.thing.voxel), blocky=False), True
        solid, steps = peeled(self.thing)
        if isinstance(solid, Polyhedron):
            return placed_mesh(solid, product_of(steps)), True
        if self.box is None:
            return Mesh([], []), True
        if step is not None:
            return mesh_of(Instances(self.thing), CellChoice.of(step, None).voxel_range(self.box), True), True
        # Only the check makes sure that no thin wall is lost.
        return evaluated(self.thing, (_FINE if is_fine else _ROUGH) * math.dist(*self.box), is_fine), is_fine


class WindowModel:
    """`voxel` is the size that voxels start at, and `finest` the least that they can have."""

    def __init__(self, thing: Any, choice: CellChoice | None, earlier: "WindowModel | None" = None) -> None:
        self.choice, self.result = choice, result_of(thing)
        model: Any = self.result.model if self.result else from_foreign(thing) or thing
        self.values = Values(model) if has_values(model) and not plain_labels_in(model) else None
        subject = scene_of(model, None, None)
        names = (
            [part.name for part in model.parts] if isinstance(model, Assembly) else map(_name, subject.parts)
        )
        self.parts = list(map(Piece, map(str, names), subject.parts, subject.colors))
        self.materials = grouped(model, "material") if isinstance(model, Assembly) else None
        self.findings = self.result.findings if self.result else []
        self.marks = [
            Piece(f"{each.note} of {each.label}", each.solid, each.color, each)
            for each in self.findings
            if each.solid
        ]
        corners = [
            each.box for each in self.pieces if each.box is not None and np.ptp(each.box, axis=0).all()
        ]
        if not corners or (len(self.pieces) == 1 and _is_empty(self.parts[0].thing)):
            raise InputError("there is nothing to show: it is empty")
        self.box = np.array([np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1))])
        self._longest, self.has_cells = (
            float(np.ptp(self.box, axis=0).max()),
            not isinstance(subject.parts[0], Solid),
        )
        self.finest, self.voxel = self._voxel_sizes()
        before = {piece.name: piece for piece in earlier.pieces} if earlier else {}
        for piece in self.pieces:
            if piece.name in before:
                piece.take_over(before[piece.name])

    @property
    def pieces(self) -> list[Piece]:
        return self.marks + self.parts

    def surface_of(self, piece: Piece, is_fine: bool = True) -> Surface:
        step = self.voxel if self.has_cells or (self.choice and not piece.finding) else None
        if piece.surface is None or piece.made_with not in ((step, True), (step, is_fine)):
            mesh, is_final = piece.mesh(step, is_fine)
            piece.surface, piece.made_with = Surface(mesh), (step, is_final)
        return piece.surface

    def set_threshold(self, threshold: float) -> None:
        (old,) = self.parts
        self.parts = [Piece(old.name, old.thing.replace(threshold=threshold), old.color)]
        self.finest, self.voxel = self._voxel_sizes()

    def _voxel_sizes(self) -> tuple[float, float]:
        if self.has_cells:
            if self.choice:
                raise InputError("a grid or an octree has its own cells, so it takes no voxel or resolution")
            trees = [_own_tree(part.thing) for part in self.parts]
            faces = sum(tree.area / tree.voxel**2 for tree in trees)
            return trees[0].voxel, trees[0].voxel * 2 ** math.ceil(math.log(max(faces / _USUAL_FACES, 1), 4))
        if self.choice is None:
            return 0.0, _rounded(self._longest / _VOXELS_ACROSS)
        return 0.0, float(self.choice.voxel_range(self.box).spacing[0])


def _box_of(solid: Solid) -> Floats | None:
    placed = Instances(solid, as_triangles=True)
    box = finite_box(placed)
    return None if box is None else close_box(placed, box)


def _is_empty(thing: object) -> bool:
    return isinstance(thing, Solid) and not isinstance(peeled(thing)[0], Polyhedron) and is_empty(thing)


def _rounded(length: float) -> float:
    """To a power of two, so that a small edit leaves it as it is."""
    return float(2.0 ** round(math.log2(length)))


def _own_tree(cells: Grid | Octree) -> Octree:
    return cells if isinstance(cells, Octree) else Octree.from_grid(cells.occupied)


def _name(thing: object) -> str:
    if isinstance(thing, Grid):
        return "grid" if thing.label is None else thing.names.get(thing.label, f"material {thing.label}")
    return "octree" if isinstance(thing, Octree) else "solid"
