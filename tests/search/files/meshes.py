"""Scenes as STL and OBJ files, one for each part, with the defects that exporters leave."""

import itertools
import math
import struct

import numpy as np
from gmpy2 import mpq

from tests.search import exact
from tests.search.files.bodies import Warped, X, Z, norm
from tests.search.files.writing import EPS, Loss, UnfitError, Written

STL_SHAPES = {"several bodies"}
OBJ_SHAPES = {"several bodies", "polygons"}
_BINARY = "binary"
_DIGITS = (".17g", ".17g", ".9g", ".6e", ".6g", ".6f", ".3f")


class Mesh:
    """Exact vertices, and faces that run counter-clockwise as seen from outside."""

    def __init__(self):
        self.vertices, self.faces, self._numbers = [], [], {}
        self.crack = 0.0

    def vertex(self, point):
        number = self._numbers.setdefault(tuple(point), len(self.vertices))
        if number == len(self.vertices):
            self.vertices.append(np.array(point))
        return number

    def add(self, polygons):
        self.faces += [tuple(map(self.vertex, polygon)) for polygon in polygons]

    def triangulate(self):
        self.faces = [(face[0], *pair) for face in self.faces for pair in itertools.pairwise(face[1:])]


def _quads(boxes, holes=()):
    """The boundary of boxes less holes, on the grid of all their planes, so that faces meet edge to edge."""
    planes = [sorted({box[end, axis] for box in [*boxes, *holes] for end in (0, 1)}) for axis in range(3)]
    filled = np.zeros([len(each) + 1 for each in planes], int)
    for value, some in ((1, boxes), (0, holes)):
        for box in some:
            filled[
                tuple(slice(*(each.index(end) + 1 for end in ends)) for each, ends in zip(planes, box.T))
            ] = value
    for axis in range(3):
        along, one, other = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        changes = np.diff(filled, axis=axis)
        for cell in np.argwhere(changes):
            ring = cell - 1 + along + np.array([0 * one, one, one + other, other])[:: -changes[tuple(cell)]]
            yield [[each[index] for each, index in zip(planes, corner)] for corner in ring]


def _some(dice, mesh):
    count = dice.one_of(1, 2, len(mesh.faces) // 3)
    return dice.rng.permutation(len(mesh.faces))[:count].tolist()


def _one_shell(mesh):
    """The faces that are connected to the first."""
    reached, count = set(mesh.faces[0]), 0
    while count < len(reached):
        count = len(reached)
        reached.update(*(face for face in mesh.faces if reached.intersection(face)))
    return [index for index, face in enumerate(mesh.faces) if face[0] in reached]


def doubled_faces(dice, mesh):
    mesh.faces += [mesh.faces[index] for index in dice.one_of(_some(dice, mesh), _one_shell(mesh))]


def two_sided_faces(dice, mesh):
    mesh.faces += [mesh.faces[index][::-1] for index in dice.one_of(_some(dice, mesh), _one_shell(mesh))]


def flipped_faces(dice, mesh):
    for index in dice.one_of(_some(dice, mesh), _one_shell(mesh)):
        mesh.faces[index] = mesh.faces[index][::-1]


def t_junctions(dice, mesh):
    for index in _some(dice, mesh):
        start, end, *rest = mesh.faces[index]
        share = mpq(dice.one_of("1/2", "1/3", "1/10"))
        middle = mesh.vertex(mesh.vertices[start] * (1 - share) + mesh.vertices[end] * share)
        mesh.faces[index] = (middle, end, *rest)
        mesh.faces.append((start, middle, rest[-1]))


def cracks(dice, mesh):
    width = dice.size * 10 ** dice.rng.uniform(-9, -6)
    for index in _some(dice, mesh):
        shifts = dice.rng.uniform(-width, width, (len(mesh.faces[index]), 3))
        corners = [mesh.vertices[corner] for corner in mesh.faces[index]] + exact.rational(shifts)
        mesh.faces[index] = tuple(map(mesh.vertex, corners))
        mesh.crack = max(mesh.crack, *map(norm, shifts))


def a_missing_face(dice, mesh):
    del mesh.faces[dice.rng.integers(len(mesh.faces))]


def _attached_sheet(dice, body):
    """It hangs from an edge of a block."""
    corner, edge, width = body.box[0], body.leaves[0].size[2] * Z, dice.length() * X
    quad = [corner, corner + edge, corner + edge - width, corner - width]
    return dice.one_of([quad], [quad, quad[::-1]])


def _buried_shell(_, body):
    box = body.leaves[0].box
    return _quads([box + np.array([[1], [-1]]) * (box[1] - box[0]) / 4])


# The share of each, in the order in which they are made.
_GAPS = {t_junctions: 3, cracks: 3, a_missing_face: 1}
_DEFECTS = _GAPS | {flipped_faces: 3, doubled_faces: 3, two_sided_faces: 3}
_DOUBTS = {"an attached sheet": _attached_sheet, "a buried shell": _buried_shell}


def _rounded(points, digits):
    """As they are written, as rationals, and the largest step between numbers that can be written."""
    floats = points.astype(float)
    largest = np.abs(floats).max()
    if digits == _BINARY:
        singles = floats.astype(np.float32)
        return singles, exact.rational(singles.astype(float)), float(np.spacing(np.float32(largest)))
    words = [[format(each, digits) for each in point] for point in floats.tolist()]
    places = int(digits[1:-1])
    if digits[-1] == "g":  # It drops zeros, so the file may show fewer digits than it was given.
        shown = (word.partition("e")[0].replace(".", "").lstrip("-0") for point in words for word in point)
        places = max(6, *map(len, shown)) - 1
    exponent = 0 if digits[-1] == "f" else math.floor(math.log10(largest * (1 + 1e-5)))
    return words, exact.rational(words), 10.0 ** (exponent - places)


def _volume_and_centroid(points, triangles):
    corners = points[np.array(triangles)] - points[0]
    sizes = exact.determinant(*corners.transpose(1, 2, 0))
    return sizes.sum() / 6, points[0] + sizes @ corners.sum(axis=1) / sizes.sum() / 4


def _stl(points, faces):
    if isinstance(points, np.ndarray):
        records = [bytes(12) + points[list(face)].astype("<f4").tobytes() + bytes(2) for face in faces]
        return b"".join([bytes(80), struct.pack("<I", len(faces)), *records])
    loops = [" ".join(f"vertex {' '.join(points[corner])}\n" for corner in face) for face in faces]
    facets = [f"facet normal 0 0 0\nouter loop\n {loop}endloop\nendfacet\n" for loop in loops]
    return "".join(["solid part\n", *facets, "endsolid part\n"])


def _obj(points, faces):
    lines = [f"v {' '.join(point)}\n" for point in points]
    return "".join(lines + [f"f {' '.join(str(corner + 1) for corner in face)}\n" for face in faces])


def _mesh(dice, scene, body, keeps_quads, written):
    """Also whether it is a closed mesh of triangles, of which the volume as written is plain."""
    mesh, leaf, defects = Mesh(), body.leaves[0], []
    if isinstance(leaf, Warped):
        mesh.add(leaf.corners[list(quad)] for quad in leaf.QUADS)
        written.is_clean, written.needs_warning = False, True
        return mesh, False
    mesh.add(_quads([each.box for each in body.leaves], [each.box for each in body.holes]))
    # Only the way that its faces run tells a void from a buried shell.
    has_void = any((hole.box != body.box).all() for hole in body.holes)
    is_spoilt = body is not scene.third and dice.chance(0.35 if scene.meeting else 0.7)
    if is_spoilt and not scene.meeting and not body.holes and dice.chance(0.4):
        doubt = dice.one_of(*_DOUBTS)
        mesh.add(_DOUBTS[doubt](dice, body))
        dice.traits.add(doubt)
        written.needs_warning = True
    elif is_spoilt:
        drawn = {dice.pick(_GAPS if has_void else _DEFECTS) for _ in range(dice.one_of(1, 1, 2))}
        defects = [defect for defect in _DEFECTS if defect in drawn]
    if not keeps_quads:
        mesh.triangulate()
    for defect in defects:
        defect(dice, mesh)
        dice.traits.add(defect.__name__.replace("_", " "))
    written.is_clean &= not is_spoilt
    return mesh, not (is_spoilt or keeps_quads)


def _write(dice, scene, suffix, text_of, choices):
    in_metres = dice.chance(0.7 if "map coordinates" in dice.traits else 0.1, "metres")
    written, unit = Written({}, [], {"units": "m"} if in_metres else {}), 1000 if in_metres else 1
    for name, body in zip("abc", scene.everything):
        mesh, is_plain = _mesh(dice, scene, body, suffix == "obj" and dice.chance(0.6), written)
        matrix = scene.matrix(body)
        points = exact.applied(matrix, np.array(mesh.vertices))
        for digits in (dice.one_of(*choices), dice.one_of(*choices), ".17g"):
            words, rounded, step = _rounded(points / unit, digits)
            moved = max(map(norm, rounded * unit - points)) + mesh.crack
            if moved < body.thinnest / 50:
                break
        else:
            raise UnfitError
        written.files[f"{name}.{suffix}"] = text_of(words, mesh.faces)
        if body is scene.third:
            continue
        dice.traits.add("binary" if digits == _BINARY else f"%{digits}")
        parsing = 4 * EPS * scene.reach(body)
        loss = Loss(moved + parsing, step * unit * math.sqrt(3) / 2 + mesh.crack)
        if is_plain:
            volume, centroid = _volume_and_centroid(rounded * unit, mesh.faces)
            loss.volume = float(abs(volume - body.volume)) + parsing * body.most_area
            loss.centroid = norm(centroid - exact.applied(matrix, body.centroid))
            loss.centroid += parsing * (1 + body.most_area * norm(body.box[1] - body.box[0]) / float(volume))
        if isinstance(leaf := body.leaves[0], Warped):
            loss.spread = float(leaf._replace(ridge=True).volume - leaf.volume)
        written.losses.append(loss)
    return written


def write_stl(dice, scene):
    return _write(dice, scene, "stl", _stl, dice.one_of(_DIGITS, (_BINARY,)))


def write_obj(dice, scene):
    return _write(dice, scene, "obj", _obj, _DIGITS)
