"""A shape of OpenCascade's as a `Body`, which needs OpenCascade no more."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from OCP import Geom, Geom2d
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve, BRepAdaptor_Curve2d, BRepAdaptor_Surface
from OCP.BRepTools import BRepTools
from OCP.Geom2dConvert import Geom2dConvert_ApproxCurve
from OCP.GeomAbs import GeomAbs_C1, GeomAbs_CurveType, GeomAbs_SurfaceType
from OCP.GeomConvert import GeomConvert, GeomConvert_ApproxCurve, GeomConvert_ApproxSurface
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE, TopAbs_FORWARD, TopAbs_REVERSED, TopAbs_WIRE
from OCP.TopExp import TopExp
from OCP.TopoDS import TopoDS

from voxmodel.brep import body as kinds
from voxmodel.brep.body import COEDGE, CURVE, EDGE, FACE, NONE, SPLINE, SURFACE, Body
from voxmodel.io.cad.containers import ShapeNumbers
from voxmodel.io.cad.shapes import within
from voxmodel.runtime.errors import InputError

_CURVES, _SURFACES = GeomAbs_CurveType, GeomAbs_SurfaceType
_NO_FRAME: tuple[tuple[float, ...], ...] = ((0.0,) * 3,) * 4
_FIT = 1e-6  # Millimetres. Offsets have no control points, so a spline that is this near stands for one.
_FIT_DEGREE, _FIT_SPANS = 9, 400


def body_of(shape: Any) -> tuple[Body, float]:
    """Also gives the most that a surface was moved to make it a spline."""
    reader = _Reader()
    for face in within(shape, TopAbs_FACE):
        if face.Orientation() in (
            TopAbs_FORWARD,
            TopAbs_REVERSED,
        ):  # Others lie within the solid or beside it.
            reader.add_face(TopoDS.Face(face))
    if not reader.faces:
        raise InputError("it has no faces")
    return reader.body(), reader.fitting_error


def _xyz(thing: Any, scale: float = 1.0) -> tuple[float, ...]:
    return (*(scale * each for each in thing.Coord()), 0.0)[:3]


def _frame(axes: Any) -> tuple[tuple[float, ...], ...]:
    return (
        axes.Location().Coord(),
        axes.XDirection().Coord(),
        axes.YDirection().Coord(),
        axes.Direction().Coord(),
    )


class _Reader:
    def __init__(self) -> None:
        self.faces: list[Any] = []
        self.fitting_error = 0.0
        self._vertices: list[Any] = []
        self._edges: list[Any] = []
        self._coedges: list[list[Any]] = []
        self._surfaces: list[Any] = []
        self._curves: list[Any] = []
        self._splines: list[Any] = []
        self._numbers: list[float] = []
        self._edge_numbers, self._vertex_numbers = ShapeNumbers(), ShapeNumbers()

    def body(self) -> Body:
        self._pair_coedges()
        body = Body(
            np.array(self._vertices, float).reshape(-1, 3),
            np.array(self._edges, EDGE),
            np.array(list(map(tuple, self._coedges)), COEDGE),
            np.array(self.faces, FACE),
            np.array(self._surfaces, SURFACE),
            np.array(self._curves, CURVE),
            np.array(self._splines, SPLINE),
            np.array(self._numbers, float),
        )
        values = (
            body.vertices,
            body.numbers,
            body.curves["frame"],
            body.surfaces["frame"],
            body.coedges["ends"],
        )
        if not all((np.abs(each) < 1e50).all() for each in (*values, body.edges["ends"])):
            raise InputError("one of its faces has no end, or a number that is too large")
        return body

    def add_face(self, face: Any) -> None:
        forward, first = TopoDS.Face(face.Oriented(TopAbs_FORWARD)), len(self._coedges)
        self._surfaces.append(self._surface(forward))
        for wire in within(forward, TopAbs_WIRE):
            self._add_loop(forward, wire)
        if first == len(self._coedges):
            raise InputError("one of its faces has no outline")
        sense = 1.0 if face.Orientation() == TopAbs_FORWARD else -1.0
        self.faces.append((sense, first, len(self._coedges), ((0, 0), (0, 0)), False))

    def _add_loop(self, face: Any, wire: Any) -> None:
        """A wire's edges come in any order, so each is linked to one that starts where it ends."""
        leaving: dict[int, list[tuple[int, Any, float]]] = defaultdict(list)
        arriving = []
        for shape in within(wire, TopAbs_EDGE):
            if (orientation := shape.Orientation()) not in (TopAbs_FORWARD, TopAbs_REVERSED):
                continue
            edge, is_reversed = TopoDS.Edge(shape), orientation == TopAbs_REVERSED
            number, pcurve = self._edge(edge), BRepAdaptor_Curve2d(edge, face)
            if pcurve.Curve() is None:
                raise InputError(f"an edge near {self._near(number)} does not lie on its face")
            ends, vertices = (pcurve.FirstParameter(), pcurve.LastParameter()), self._edges[number][2]
            leaving[vertices[is_reversed]].append((len(self._coedges), pcurve, ends[is_reversed]))
            arriving.append((len(self._coedges), vertices[not is_reversed], pcurve, ends[not is_reversed]))
            self._coedges.append(
                [len(self.faces), number, self._curve(pcurve), ends, is_reversed, NONE, NONE]
            )
        for coedge, vertex, pcurve, end in arriving:
            # A loop that does not close goes on at the nearest start, and the step there is measured as a gap.
            choices = leaving[vertex] or [each for others in leaving.values() for each in others]
            chosen = choices[0]
            if len(choices) > 1:
                at = pcurve.Value(end)
                chosen = min(choices, key=lambda each: each[1].Value(each[2]).Distance(at))
            (leaving[vertex] or next(others for others in leaving.values() if chosen in others)).remove(
                chosen
            )
            self._coedges[coedge][5] = chosen[0]

    def _near(self, edge: int) -> str:
        return "({:.6g}, {:.6g}, {:.6g})".format(*self._vertices[self._edges[edge][2][0]])

    def _pair_coedges(self) -> None:
        waiting: dict[tuple[int, bool], list[int]] = defaultdict(list)
        for index, (face, edge, _, _, is_reversed, _, _) in enumerate(self._coedges):
            is_backwards = is_reversed != (self.faces[face][0] < 0)
            if self._edges[edge][0] == NONE:
                continue
            if others := waiting[edge, not is_backwards]:
                twin = others.pop()
                self._coedges[index][6], self._coedges[twin][6] = twin, index
            else:
                waiting[edge, is_backwards].append(index)

    def _edge(self, edge: Any) -> int:
        number: int = self._edge_numbers.Add(edge) - 1
        if number == len(self._edges):
            vertices = self._vertex(TopExp.FirstVertex_s(edge)), self._vertex(TopExp.LastVertex_s(edge))
            if BRep_Tool.Degenerated_s(edge):
                self._edges.append((NONE, (0.0, 1.0), vertices))
            else:
                curve = BRepAdaptor_Curve(edge)
                if not curve.Is3DCurve():
                    raise InputError("one of its edges has no curve")
                self._edges.append(
                    (self._curve(curve), (curve.FirstParameter(), curve.LastParameter()), vertices)
                )
        return number

    def _vertex(self, vertex: Any) -> int:
        if vertex.IsNull():
            raise InputError("one of its edges has no end")
        number: int = self._vertex_numbers.Add(vertex) - 1
        if number == len(self._vertices):
            self._vertices.append(BRep_Tool.Pnt_s(vertex).Coord())
        return number

    def _curve(self, curve: Any) -> int:
        """Of two or three dimensions."""
        spline, sizes = NONE, (1.0, 1.0)
        match curve.GetType():
            case _CURVES.GeomAbs_Line:
                line = curve.Line()
                self._curves.append(
                    (kinds.LINE, (_xyz(line.Location()), _xyz(line.Direction()), (0, 0, 0)), NONE)
                )
                return len(self._curves) - 1
            case _CURVES.GeomAbs_Circle:
                kind, conic = kinds.ELLIPSE, curve.Circle()
                sizes = conic.Radius(), conic.Radius()
            case _CURVES.GeomAbs_Ellipse:
                kind, conic = kinds.ELLIPSE, curve.Ellipse()
                sizes = conic.MajorRadius(), conic.MinorRadius()
            case _CURVES.GeomAbs_Hyperbola:
                kind, conic = kinds.HYPERBOLA, curve.Hyperbola()
                sizes = conic.MajorRadius(), conic.MinorRadius()
            case _CURVES.GeomAbs_Parabola:
                kind, conic = kinds.PARABOLA, curve.Parabola()
                sizes = 0.25 / conic.Focal(), 1.0
            case _:
                kind, spline = kinds.SPLINE_CURVE, self._spline_curve(_as_spline(curve))
        frame = _NO_FRAME[:3]
        if spline == NONE:
            axes = conic.Position() if hasattr(conic, "Position") else conic.Axis()
            frame = (
                _xyz(axes.Location()),
                _xyz(axes.XDirection(), sizes[0]),
                _xyz(axes.YDirection(), sizes[1]),
            )
        self._curves.append((kind, frame, spline))
        return len(self._curves) - 1

    def _spline_curve(self, curve: Any) -> int:
        if is_periodic := curve.IsPeriodic():
            curve = curve.Copy()
            curve.SetNotPeriodic()
        places = range(1, curve.NbPoles() + 1)
        poles = [(*curve.Pole(at).Coord(), 0.0)[:3] for at in places]
        weights = [curve.Weight(at) for at in places] if curve.IsRational() else None
        knots = _listed(curve.KnotSequence()), [0.0, 1.0]
        return self._add_spline(
            (curve.Degree(), 0), (len(places), 1), knots, (is_periodic, False), poles, weights
        )

    def _spline_surface(self, surface: Any) -> int:
        if any(is_periodic := (surface.IsUPeriodic(), surface.IsVPeriodic())):
            surface = surface.Copy()
            surface.SetUNotPeriodic()
            surface.SetVNotPeriodic()
        counts = surface.NbUPoles(), surface.NbVPoles()
        places = [(i + 1, j + 1) for i in range(counts[0]) for j in range(counts[1])]
        poles = [surface.Pole(*at).Coord() for at in places]
        weights = (
            [surface.Weight(*at) for at in places] if surface.IsURational() or surface.IsVRational() else None
        )
        knots = _listed(surface.UKnotSequence()), _listed(surface.VKnotSequence())
        return self._add_spline(
            (surface.UDegree(), surface.VDegree()), counts, knots, is_periodic, poles, weights
        )

    def _add_spline(
        self, degrees: Any, counts: Any, knots: Any, is_periodic: Any, poles: Any, weights: list[float] | None
    ) -> int:
        start = len(self._numbers)
        rows = np.column_stack([poles, np.ones(len(poles))]) * np.reshape(weights or 1.0, (-1, 1))
        self._numbers += knots[0] + knots[1]
        self._splines.append(
            (degrees, counts, (start, start + len(knots[0])), is_periodic, len(self._numbers))
        )
        self._numbers += rows.ravel().tolist()
        return len(self._splines) - 1

    def _surface(self, face: Any) -> tuple[Any, ...]:
        surface = BRepAdaptor_Surface(face, False)
        match surface.GetType():
            case _SURFACES.GeomAbs_Plane:
                origin, x, y, _ = _frame(surface.Plane().Position())
                z = tuple(x[i - 2] * y[i - 1] - x[i - 1] * y[i - 2] for i in range(3))
                return kinds.PLANE, (origin, x, y, z), 0.0, 0.0, NONE
            case _SURFACES.GeomAbs_Cylinder:
                own = surface.Cylinder()
                return kinds.CYLINDER, _frame(own.Position()), own.Radius(), 0.0, NONE
            case _SURFACES.GeomAbs_Cone:
                own = surface.Cone()
                return kinds.CONE, _frame(own.Position()), own.RefRadius(), own.SemiAngle(), NONE
            case _SURFACES.GeomAbs_Sphere:
                own = surface.Sphere()
                return kinds.SPHERE, _frame(own.Position()), 0.0, own.Radius(), NONE
            case _SURFACES.GeomAbs_Torus:
                own = surface.Torus()
                return kinds.TORUS, _frame(own.Position()), own.MajorRadius(), own.MinorRadius(), NONE
            case _SURFACES.GeomAbs_SurfaceOfRevolution:
                axis = surface.AxeOfRevolution()
                frame = axis.Location().Coord(), *_NO_FRAME[:2], axis.Direction().Coord()
                return kinds.REVOLVED, frame, 0.0, 0.0, self._curve(surface.BasisCurve())
            case _SURFACES.GeomAbs_SurfaceOfExtrusion:
                frame = *_NO_FRAME[:3], surface.Direction().Coord()
                return kinds.EXTRUDED, frame, 0.0, 0.0, self._curve(surface.BasisCurve())
            case _SURFACES.GeomAbs_BSplineSurface:
                spline = surface.BSpline()
            case _SURFACES.GeomAbs_BezierSurface:
                spline = GeomConvert.SurfaceToBSplineSurface_s(surface.Bezier())
            case _:
                spline = self._fitted(face)
        return kinds.SPLINE_SURFACE, _NO_FRAME, 0.0, 0.0, self._spline_surface(spline)

    def _fitted(self, face: Any) -> Any:
        """It keeps the parameters, so the trimming curves hold for it too."""
        part = Geom.Geom_RectangularTrimmedSurface(
            BRep_Tool.Surface_s(face), *BRepTools.UVBounds_s(face), True, True
        )
        fit = GeomConvert_ApproxSurface(
            part, _FIT, GeomAbs_C1, GeomAbs_C1, _FIT_DEGREE, _FIT_DEGREE, _FIT_SPANS, 1
        )
        if not fit.HasResult() or not math.isfinite(fit.MaxError()):
            raise InputError("one of its faces is on an offset surface that folds over itself")
        self.fitting_error = max(self.fitting_error, 2 * fit.MaxError())
        return fit.Surface()


def _listed(array: Any) -> list[float]:
    return list(map(array.Value, range(array.Lower(), array.Upper() + 1)))


def _as_spline(curve: Any) -> Any:
    """With the same parameters. How far a fitted edge is from its faces is measured, as for any other."""
    if curve.GetType() == _CURVES.GeomAbs_BSplineCurve:
        return curve.BSpline()
    is_flat = isinstance(curve, BRepAdaptor_Curve2d)
    if is_flat:
        curve = Geom2d.Geom2d_TrimmedCurve(curve.Curve(), curve.FirstParameter(), curve.LastParameter())
    fit = (Geom2dConvert_ApproxCurve if is_flat else GeomConvert_ApproxCurve)(
        curve, _FIT / 100, GeomAbs_C1, _FIT_SPANS, _FIT_DEGREE
    )
    if not fit.HasResult():
        raise InputError("one of its edges is on an offset curve that folds over itself")
    return fit.Curve()
