"""CadQuery's and build123d's objects. Each pins its own OpenCascade, so stand-ins have the attributes that are read."""

import sys
from math import pi
from types import SimpleNamespace

import pytest

import voxmodel as vm

pytest.importorskip("OCP")
from tests.cad_files import make, moved


class Shape(SimpleNamespace):
    label, color, children = "", None, ()


class Workplane(SimpleNamespace):
    def vals(self):
        return self.objects


class Assembly(SimpleNamespace):
    obj, color, children = None, None, ()


def at(x):
    return SimpleNamespace(wrapped=moved(x))


def assert_is_the_cart(thing):
    parts = vm.Assembly([vm.Part(thing, "cart")]).parts
    assert [(part.name, part.color) for part in parts] == [
        ("cart/axle/left", (1, 0, 0)),
        ("cart/axle/right", None),
        ("cart/seat", None),
    ]
    found = vm.mass_properties(thing)
    assert [part.centroid.value[0] for part in found.parts.values()] == pytest.approx([10, 13, 0.5])
    assert found.volume.value == pytest.approx(4 * pi + 1)


def test_a_cadquery_assembly_keeps_its_names_and_colours(monkeypatch):
    monkeypatch.setitem(
        sys.modules, "cadquery", SimpleNamespace(Shape=Shape, Workplane=Workplane, Assembly=Assembly)
    )
    wheel, red = Shape(wrapped=make("Cylinder", 1, 2)), SimpleNamespace(toTuple=lambda: (1, 0, 0, 1))
    wheels = [
        Assembly(obj=wheel, name="left", loc=at(0), color=red),
        Assembly(obj=wheel, name="right", loc=at(3)),
    ]
    seat = Assembly(obj=Workplane(objects=[Shape(wrapped=make("Box", 1, 1, 1))]), name="seat", loc=at(0))
    assert_is_the_cart(
        Assembly(name="top", loc=at(0), children=[Assembly(name="axle", loc=at(10), children=wheels), seat])
    )


def test_a_build123d_assembly_keeps_its_names_and_colours(monkeypatch):
    monkeypatch.setitem(sys.modules, "build123d", SimpleNamespace(Shape=Shape))
    wheel, cube = make("Cylinder", 1, 2), make("Box", 1, 1, 1)
    wheels = [
        Shape(wrapped=wheel, label="left", color=(1, 0, 0, 1)),
        Shape(wrapped=wheel.Moved(moved(3)), label="right"),
    ]
    axle = Shape(wrapped=cube.Moved(moved(10)), label="axle", children=wheels)
    assert_is_the_cart(Shape(wrapped=cube, label="top", children=[axle, Shape(wrapped=cube, label="seat")]))
