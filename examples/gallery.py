"""Draws the pictures in docs/gallery/."""

import sys
from pathlib import Path

import voxmodel as vm

HERE = Path(__file__).resolve().parent
SIZE = (600, 450)
STEEL, BRASS, BLUE, TEAL = "#c3cad6", "#f2b13f", "#5b9be6", "#56bfa5"


def planetary_gears() -> vm.Assembly:
    """A sun of 16 teeth, four planets of 16 and a ring of 48."""
    gear = vm.spur_gear(2, 16, 10, backlash=0.15)
    holes = vm.circular_pattern(vm.cylinder(2.2, 12).translate((55.5, 0, -1)), 12)
    ring = (
        vm.cylinder(60, 11).translate((0, 0, -1)) - holes - vm.spur_gear(2.02, 48, 13).translate((0, 0, -2))
    )
    shaft = vm.cylinder(6, 26) | vm.cone(6, 1, 5).translate((0, 0, 26))
    shaft -= vm.box((4, 4, 14)).translate((-2, -7.5, 14))
    planet = (
        gear.rotate(180 / 16)
        - vm.cylinder(5, 10)
        - (vm.cylinder(11, 2) - vm.cylinder(7, 2)).translate((0, 0, 8))
    )
    pin = vm.cylinder(5, 13) - vm.cylinder(2.5, 13)
    parts = [
        vm.Part(ring.rotate(180 / 48), color=BLUE),
        vm.Part(gear - shaft, color=BRASS),
        vm.Part(shaft, color=STEEL),
    ]
    for angle in range(0, 360, 90):
        for solid, color in ((planet, TEAL), (pin, STEEL)):
            parts.append(vm.Part(solid.translate((32, 0, 0)).rotate(angle), color=color))
    return vm.Assembly(parts)


def ball_bearing() -> vm.Assembly:
    groove = vm.torus(17, 4)
    outer = vm.cylinder(23.5, 13, center=True) - vm.cylinder(19.6, 13, center=True) - groove
    inner = vm.cylinder(14.4, 13, center=True) - vm.cylinder(10, 13, center=True) - groove
    balls = vm.circular_pattern(vm.sphere(4).translate((17, 0, 0)), 10)
    return vm.Assembly([vm.Part(outer, color=BLUE), vm.Part(inner, color=TEAL), vm.Part(balls, color=BRASS)])


def misfit() -> vm.Assembly:
    """Four dowels through two plates. One is too thick, and one is out of place."""
    places = [(x, y, -3) for x in (-18, 18) for y in (-10, 10)]
    holes = vm.union(*(vm.cylinder(3.5, 20).translate(place) for place in places))
    plate = vm.box((54, 36, 5)).translate((-27, -18, 0)) - holes - vm.cylinder(8, 5)
    dowels = [vm.cylinder(radius, 20).translate(place) for radius, place in zip((3.4, 3.4, 4, 3.4), places)]
    dowels[0] = dowels[0].translate((1, -1, 0))
    return vm.Assembly([plate, plate.translate((0, 0, 9)), *dowels])


def pictures() -> dict[str, vm.Picture]:
    ball = vm.sphere(28) - vm.box(30).translate((0, -30, 0))
    lattice = vm.Assembly([vm.Part(vm.sphere(20) & vm.gyroid(16, thickness=1.2), color=BRASS)])
    bracket = vm.load(HERE / "bracket.csg", smooth=True)
    return {
        "gears": vm.render(planetary_gears(), size=SIZE, view=(25, 40), perspective=True),
        "section": vm.render(ball_bearing(), size=SIZE, view=(20, 34), section="y=0"),
        "gyroid": vm.render(lattice, size=SIZE),
        "octree": vm.render(ball, size=SIZE, style="levels", voxel=1),
        "clash": vm.render(vm.interference(misfit()), size=SIZE, view=(25, 28)),
        "lines": vm.render(bracket, size=SIZE, style="lines", view=(145, 25)),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE.parent / "docs" / "gallery"
    folder.mkdir(exist_ok=True)
    for name, picture in pictures().items():
        picture.save(folder / f"{name}.png")
