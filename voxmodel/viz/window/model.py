"""What the window shows: named pieces, each with a surface and with voxels that are made when first asked for."""

import math
from typing import Any

import numpy as np
import pyvista
import shapely

from voxmodel.analysis.clash.interference import Interference
from voxmodel.analysis.clash.verdict import Pair
from voxmodel.engine.lowering.instances import Instances
from voxmodel.grid import Grid
from voxmodel.mesh import Mesh
from voxmodel.meshing.meshes import to_mesh
from voxmodel.octree.tree import Octree
from voxmodel.query.extent import tight_box
from voxmodel.runtime.arrays import Floats
from voxmodel.runtime.errors import InputError, LimitError
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.changes import same_solid
from voxmodel.solids.foreign import from_foreign
from voxmodel.solids.polyhedron import Polyhedron, placed_mesh
from voxmodel.solids.solid import Solid, peeled, product_of
from voxmodel.viz.closeups import overlap_of
from voxmodel.viz.drawables import shown_voxels
from voxmodel.viz.palette import RED
from voxmodel.viz.planes import Plane
from voxmodel.viz.scene import scene_of
from voxmodel.viz.window.cubes import Cubes
from voxmodel.voxelize.cells import CellChoice
from voxmodel.voxelize.octrees import to_octree, voxels_of
from voxmodel.voxelize.update import update

_VOXELS_ACROSS = 64
# Samples for a surface: along the whole model, and the fewest and the most along one part.
_SAMPLES, _FEWEST, _MOST = 160, 24, 500
_THINNEST = 4  # Samples through a sheet.
_USUAL_FACES, _MOST_FACES = 400_000, 6_000_000
_FEW_FACES = 20_000
_FILM = 0.75  # Voxels for each exposed face, below which a wall is too thin for them and would look torn.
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
    """A part, or the overlap of a pair. `thing` is a solid, an octree or a grid."""

    def __init__(self, name: str, thing: Any, color: Floats, pair: Pair | None = None) -> None:
        self.name, self.thing, self.color, self.pair = name, thing, color, pair
        self.box = tight_box(Instances(thing)) if isinstance(thing, Solid) else thing.bounds
        self._surface: tuple[float, Surface] | None = None
        self._cubes: tuple[Any, Cubes] | None = None  # With the thing that they were made of.

    def take_over(self, earlier: "Piece") -> None:
        """Keeps what an edit has not spoilt, and the voxels to update."""
        if isinstance(self.thing, Solid) and isinstance(earlier.thing, Solid):
            self._cubes = earlier._cubes
            if same_solid(earlier.thing, self.thing):
                self._surface = earlier._surface

    def surface(self, step: float, most_faces: float = 0) -> Surface:
        """Thin walls get a finer step, as far as `most_faces` allows."""
        if self._surface is None or self._surface[0] != step:
            self._surface = step, Surface(self._mesh(step, most_faces))
        return self._surface[1]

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
                to_octree(self.thing, voxel, rule="outer") if self.pair else shown_voxels(self.thing, voxel)
            )
        own = _own_tree(self.thing)
        return own if voxel == own.voxel else own.coarsen(round(voxel / own.voxel), "outer")

    def _mesh(self, step: float, most_faces: float) -> Mesh:
        if isinstance(self.thing, Grid):
            return to_mesh(self.thing)
        if isinstance(self.thing, Octree):
            return to_mesh(self._tree(step))
        solid, steps = peeled(self.thing)
        if isinstance(solid, Polyhedron):
            return placed_mesh(solid, product_of(steps))
        if self.box is None:
            return Mesh([], [])
        placed = Instances(self.thing)
        while most_faces and step > np.ptp(self.box, axis=0).max() / _MOST:
            tree = voxels_of(placed, CellChoice.of(step, None).voxel_range(self.box), "center")
            exposed = tree.area / step**2
            if tree.count > _FILM * exposed or 4 * exposed > most_faces:
                break
            step /= 2
        return to_mesh(self.thing, step, sharp=True)


class WindowModel:
    """`voxel` is the size that voxels start at, and `finest` the least that they can have."""

    def __init__(self, thing: Any, choice: CellChoice | None, earlier: "WindowModel | None" = None) -> None:
        self.choice, self.report = choice, thing if isinstance(thing, Interference) else None
        model = thing.assembly if self.report else from_foreign(thing) or thing
        subject = scene_of(thing if self.report else model, None, None)
        names = (
            [part.name for part in model.parts] if isinstance(model, Assembly) else map(_name, subject.parts)
        )
        self.parts = list(map(Piece, map(str, names), subject.parts, subject.colors))
        self.overlaps = [
            Piece(f"overlap of {self.names_of(pair)}", overlap_of(self.report, pair), np.array(RED), pair)
            for pair in (self.report.pairs if self.report else ())
            if self.report and pair.status == "overlap" and not pair.allowed
        ]
        corners = [part.box for part in self.parts if part.box is not None and np.ptp(part.box, axis=0).all()]
        if not corners:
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
        return self.parts + self.overlaps

    def names_of(self, pair: Pair) -> str:
        return f"{self.parts[pair.a].name} and {self.parts[pair.b].name}"

    def surface_of(self, piece: Piece) -> Surface:
        if self.has_cells or piece.box is None or (self.choice and not piece.pair):
            return piece.surface(self.voxel)
        sides = np.ptp(piece.box, axis=0)
        wanted = min(self._longest / _SAMPLES, sides.max() / _FEWEST, sides.min() / _THINNEST)
        step = _rounded(max(wanted, sides.max() / _MOST) or self.voxel)
        return piece.surface(step, max(_USUAL_FACES / len(self.pieces), _FEW_FACES))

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


def _rounded(length: float) -> float:
    """To a power of two, so that a small edit leaves it as it is."""
    return float(2.0 ** round(math.log2(length)))


def _own_tree(cells: Grid | Octree) -> Octree:
    return cells if isinstance(cells, Octree) else Octree.from_grid(cells.occupied)


def _name(thing: object) -> str:
    if isinstance(thing, Grid):
        return "grid" if thing.label is None else thing.names.get(thing.label, f"material {thing.label}")
    return "octree" if isinstance(thing, Octree) else "solid"
