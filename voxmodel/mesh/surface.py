"""Triangles together with how they are joined, worked out on first use."""

from functools import cached_property

import numpy as np

from voxmodel.mesh.labels import Groups, components, equal_rows, signed_components
from voxmodel.mesh.manifold import add_cones, find_normals, manifold_neighbours, mark_folded
from voxmodel.runtime.arrays import Array, Bools, Floats, Ints, read_only


class Surface:
    """Faces that have three different vertices. Side 3·f + k runs from corner k of face f to the next."""

    def __init__(self, vertices: Floats, faces: Ints) -> None:
        a, b, c = faces.T
        collapsed = (a == b) | (b == c) | (c == a)
        self.vertices = read_only(vertices, np.float64)
        self.faces = read_only(faces[~collapsed] if collapsed.any() else faces, np.int64)
        self.starts = self.faces.reshape(-1)

    @cached_property
    def ends(self) -> Ints:
        return self.faces.take([1, 2, 0], axis=1).reshape(-1)

    @cached_property
    def _manifold_neighbours(self) -> tuple[Ints, Ints] | None:
        return manifold_neighbours(self.faces, len(self.vertices))

    @cached_property
    def edges(self) -> Groups:
        """The sides, grouped by the two vertices that they join."""
        low, high = np.minimum(self.starts, self.ends), np.maximum(self.starts, self.ends)
        return equal_rows((low * len(self.vertices) + high)[:, None])

    @cached_property
    def senses(self) -> Floats:
        """For each side, 1 if it runs up to the vertex with the higher number, and otherwise −1."""
        return (self.starts < self.ends) * 2.0 - 1.0

    @cached_property
    def handedness(self) -> Floats:
        """For each face 1 or −1, which differs between twins that run opposite ways."""
        return np.asarray(self.senses.reshape(-1, 3).prod(axis=1))

    @cached_property
    def valence(self) -> Ints:
        """The number of faces at each edge."""
        return np.bincount(self.edges.labels)

    @cached_property
    def imbalance(self) -> Floats:
        """How many more faces run up each edge than down it. A closed surface has none anywhere."""
        return self.edges.total(self.senses)

    @cached_property
    def open_sides(self) -> Ints:
        if self._manifold_neighbours or not self.imbalance.any():
            return np.empty(0, np.int64)
        return np.flatnonzero(self.imbalance[self.edges.labels])

    @cached_property
    def junction_sides(self) -> Ints:
        """The sides at edges where more than two faces meet."""
        if self._manifold_neighbours or self.valence.max(initial=0) <= 2:
            return np.empty(0, np.int64)
        return np.flatnonzero((self.valence > 2)[self.edges.labels])

    @cached_property
    def neighbours(self) -> tuple[Ints, Ints]:
        """The faces on either side of each edge that has just two."""
        if self._manifold_neighbours:
            return self._manifold_neighbours
        edges = self.edges
        some_other = edges.firsts.copy()
        np.maximum.at(some_other, edges.labels, np.arange(len(edges.labels)))
        paired = self.valence == 2
        return edges.firsts[paired] // 3, some_other[paired] // 3

    @cached_property
    def patches(self) -> tuple[Groups, Bools]:
        """Faces grouped across edges of just two, and which to turn to agree with the first of the patch."""
        ones, others = self.neighbours
        opposed = (
            np.zeros(len(ones), bool) if self._manifold_neighbours else self.imbalance[self.valence == 2] != 0
        )
        return signed_components(len(self.faces), ones, others, opposed)

    @cached_property
    def may_be_doubled(self) -> Bools:
        """The faces at a junction, or folded back on a neighbour: the only ways into a part with no thickness."""
        found = np.zeros(len(self.faces), bool)
        found[self.junction_sides // 3] = True
        mark_folded(self.normals, self.areas, *self.neighbours, found)
        return found

    def seams(self, signs: Array) -> tuple[Ints, Ints, Floats]:
        """Where patches end at junctions, with faces counted `signs` times: patch, edge and imbalance."""
        sides = self.junction_sides
        pairs = np.column_stack([self.patches[0].labels[sides // 3], self.edges.labels[sides]])
        groups = equal_rows(pairs)
        imbalance = groups.total(self.senses[sides] * signs[sides // 3])
        patch, edge = pairs[groups.firsts[imbalance != 0]].T
        return patch, edge, imbalance[imbalance != 0]

    @cached_property
    def shells(self) -> Groups:
        """Faces grouped into parts that close on their own. Bodies that only touch stay apart."""
        patches = self.patches[0]
        if self._manifold_neighbours:
            return patches
        patch, edge, _ = self.seams(np.ones(len(self.faces)))
        if not len(patch):
            return patches
        at_edge = equal_rows(edge[:, None])
        joined = components(len(patches.firsts), patch, patch[at_edge.firsts[at_edge.labels]])
        return Groups(joined.labels[patches.labels], patches.firsts[joined.firsts])

    @cached_property
    def bodies(self) -> Groups:
        """The vertices, grouped where edges connect them."""
        return components(len(self.vertices), self.starts, self.ends)

    @cached_property
    def twins(self) -> Groups:
        """Faces grouped by their three vertices, in whatever order."""
        return equal_rows(np.sort(self.faces, axis=1))

    @cached_property
    def rim(self) -> Ints:
        """The ends, shape (n, 2), of the edges that have one face. Copies of a face count as one."""
        if len(self.junction_sides) and len(self.twins.firsts) < len(self.faces):
            return Surface(self.vertices, self.faces[self.twins.firsts]).rim
        sides = self.edges.firsts[self.valence == 1]
        return np.column_stack([self.starts[sides], self.ends[sides]])

    @cached_property
    def _normals_and_areas(self) -> tuple[Floats, Floats]:
        found = np.empty((len(self.faces), 3)), np.empty(len(self.faces))
        find_normals(self.vertices, self.faces, *found)
        return found

    @property
    def normals(self) -> Floats:
        """Each as long as twice its face's area."""
        return self._normals_and_areas[0]

    @property
    def areas(self) -> Floats:
        return self._normals_and_areas[1]

    @cached_property
    def shell_areas(self) -> Floats:
        return self.shells.total(self.areas)

    @cached_property
    def shell_volumes(self) -> Floats:
        """Negative for shells that face inward."""
        volumes = np.zeros(len(self.shells.firsts))
        add_cones(self.vertices, self.faces, self.normals, *self.shells, volumes)
        return volumes

    def thinner_than(self, width: float) -> Bools:
        """The faces that are no more than a line of this width."""
        sides = lengths(self.vertices[self.ends] - self.vertices[self.starts])
        return np.asarray(2 * self.areas <= width * sides.reshape(-1, 3).max(axis=1, initial=0))


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))


def turned(faces: Ints, which: Bools) -> Ints:
    """`faces`, with some running the other way round."""
    return np.where(which[:, None], faces[:, [0, 2, 1]], faces) if which.any() else faces
