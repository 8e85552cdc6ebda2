"""The Euler operators of Baumgart and Mäntylä, which keep V − E + F − H = 2(S − G) at every step."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from voxmodel.brep.halfedges import Edge, Face, HalfEdge, Loop, Vertex, shells_of
from voxmodel.runtime import arrays
from voxmodel.runtime.errors import InputError


class EulerBuilder:
    """A boundary that is being built or edited. A place in it is given by the half-edge that starts there.

    In the names, m is make and k is kill; v, e, f, s, r and h are vertex, edge, face, shell, ring and handle.
    """

    def __init__(self) -> None:
        self.faces: list[Face] = []
        self.genus = 0

    @property
    def vertices(self) -> list[Vertex]:
        return list(dict.fromkeys(vertex for face in self.faces for vertex in face.vertices))

    @property
    def edges(self) -> list[Edge]:
        return list(dict.fromkeys(edge for face in self.faces for edge in face.edges))

    @property
    def shells(self) -> list[list[Face]]:
        return shells_of(self.faces)

    def mvfs(self, point: ArrayLike) -> HalfEdge:
        """Starts a shell: one face around one vertex."""
        loop = self._new_face()
        _fill(loop, [], _vertex_at(point))
        return loop.half_edges[0]

    def kvfs(self, half: HalfEdge) -> None:
        """Removes such a shell."""
        self._require(half.edge is None and not half.face.holes, "kvfs needs a shell of one vertex", half)
        self.faces.remove(half.face)

    def mev(self, half: HalfEdge, point: ArrayLike) -> HalfEdge:
        """Adds an edge from the start of `half` to a new vertex. Gives the half-edge that comes back from that."""
        self._require(True, "", half)
        edge = Edge(half.vertex, _vertex_at(point))
        start = half.loop.half_edges.index(half)
        _fill(
            half.loop,
            [*half.loop.half_edges[:start], *edge.half_edges, *half.loop.half_edges[start:]],
            half.vertex,
        )
        return edge.half_edges[1]

    def split(self, half: HalfEdge, point: ArrayLike) -> HalfEdge:
        """The `mev` that puts its vertex in an edge. Gives the half-edge from there back to the start of `half`."""
        self._require(half.edge is not None, "there is no edge to split", half)
        edge, twin = Edge(half.vertex, _vertex_at(point)), half.twin
        for new, old, after in ((edge.half_edges[0], half, 0), (edge.half_edges[1], twin, 1)):
            old.loop.half_edges.insert(old.loop.half_edges.index(old) + after, new)
            new.loop = old.loop
        _move(half, edge.half_edges[1].vertex)
        return edge.half_edges[1]

    def kev(self, half: HalfEdge) -> None:
        """Removes an edge, and joins the vertex at which `half` starts to the other one."""
        twin = half.twin
        self._require(half.vertex is not twin.vertex, "kev needs an edge between two vertices", half)
        for other in list(half.vertex.half_edges):
            _move(other, twin.vertex)
        for each in (half, twin):
            twin.vertex.half_edges.remove(each)
            _fill(each.loop, [other for other in each.loop.half_edges if other is not each], twin.vertex)

    def mef(self, first: HalfEdge, second: HalfEdge) -> HalfEdge:
        """Joins two places of a loop. All from `first` up to `second` becomes a face, whose new half-edge it gives."""
        self._require(first.loop is second.loop, "mef needs two places in one loop", first)
        halves, edge = _from(first), Edge(second.vertex, first.vertex)
        cut, loop = halves.index(second), first.loop
        _fill(self._new_face(), [*halves[:cut], edge.half_edges[0]], first.vertex)
        _fill(loop, [*halves[cut:], edge.half_edges[1]], first.vertex)
        return edge.half_edges[0]

    def kef(self, half: HalfEdge) -> None:
        """Removes an edge, and joins the face of `half` to the other one."""
        twin, face = half.twin, half.face
        self._require(face is not twin.face, "kef needs an edge between two faces", half)
        for loop in face.loops:
            if loop is not half.loop:
                loop.face = twin.face
                twin.face.loops.append(loop)
        _fill(twin.loop, [*_from(twin)[1:], *_from(half)[1:]], half.vertex)
        _forget(half)
        self.faces.remove(face)

    def kemr(self, half: HalfEdge) -> Loop:
        """Removes an edge that has one loop on both sides. What `half` led to becomes a ring, which it gives."""
        self._require(
            half.edge is not None and half.loop is half.twin.loop, "kemr needs an edge within one loop", half
        )
        halves, loop, ring = _from(half), half.loop, Loop(half.face)
        cut = halves.index(half.twin)
        _fill(ring, halves[1:cut], half.twin.vertex)
        _fill(loop, halves[cut + 1 :], half.vertex)
        _forget(half)
        return ring

    def mekr(self, first: HalfEdge, second: HalfEdge) -> HalfEdge:
        """Joins two loops of a face by an edge, and gives its half from `first` to `second`."""
        is_sound = first.face is second.face and first.loop is not second.loop
        self._require(is_sound, "mekr needs places in two loops of one face", first)
        (there, back), loops = Edge(first.vertex, second.vertex).half_edges, first.face.loops
        kept, gone = sorted((first.loop, second.loop), key=loops.index)
        _fill(kept, [there, *_from(second), back, *_from(first)], first.vertex)
        loops.remove(gone)
        return there

    def kfmrh(self, face: Face, other: Face) -> Loop:
        """Makes `other` a ring of `face`, which gives their shell a handle, or joins two shells. Gives the ring."""
        is_sound = face is not other and not other.holes and other in self.faces
        self._require(is_sound, "kfmrh needs another face, with no ring", face.loops[0].half_edges[0])
        self.genus += other in shells_of([face])[0]
        (ring,) = other.loops
        ring.face = face
        face.loops.append(ring)
        self.faces.remove(other)
        return ring

    def mfkrh(self, ring: Loop) -> Face:
        """Makes a ring a face of its own."""
        face = ring.face
        self._require(ring in face.holes, "mfkrh needs a ring", ring.half_edges[0])
        face.loops.remove(ring)
        ring.face = Face()
        ring.face.loops.append(ring)
        self.faces.append(ring.face)
        self.genus -= ring.face in shells_of([face])[0]
        return ring.face

    def _new_face(self) -> Loop:
        self.faces.append(Face())
        return Loop(self.faces[-1])

    def _require(self, condition: bool, need: str, half: HalfEdge) -> None:
        if (
            half not in half.loop.half_edges
            or half.loop not in half.face.loops
            or half.face not in self.faces
        ):
            raise InputError("that half-edge is not in this boundary, or is no longer")
        if not condition:
            raise InputError(need)


def _vertex_at(point: ArrayLike) -> Vertex:
    return Vertex(arrays.vector(point, "the point"))


def _from(half: HalfEdge) -> list[HalfEdge]:
    """Its loop, starting with it."""
    halves = half.loop.half_edges
    return halves[halves.index(half) :] + halves[: halves.index(half)]


def _fill(loop: Loop, halves: Sequence[HalfEdge], vertex: Vertex) -> None:
    """With no edge, it is a loop of `vertex` alone."""
    for lone in (half for half in halves if half.edge is None):
        lone.vertex.half_edges.remove(lone)
    loop.half_edges = [half for half in halves if half.edge] or [HalfEdge(vertex)]
    for half in loop.half_edges:
        half.loop = loop


def _move(half: HalfEdge, vertex: Vertex) -> None:
    half.vertex.half_edges.remove(half)
    half.vertex = vertex
    vertex.half_edges.append(half)


def _forget(half: HalfEdge) -> None:
    for each in (half, half.twin):
        each.vertex.half_edges.remove(each)
