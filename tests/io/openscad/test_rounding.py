"""Thin walls between rounded numbers: the bracket holds the volume of the numbers before they were rounded."""

import math
import warnings

import pytest

import voxmodel as vm
from tests.outside import program

# They are written as 133.333 and 133.347, which makes the wall 7% too thick.
NEAR, FAR = 133.33349, 133.34651
WALL = FAR - NEAR
A, B = f"{NEAR:.6g}", f"{FAR:.6g}"
STRIP = f"polygon([[{A}, 0], [{B}, 0], [{B}, 1], [{A}, 1]]);"
FACES = "[[0, 1, 2, 3], [4, 5, 1, 0], [7, 6, 5, 4], [5, 6, 2, 1], [6, 7, 3, 2], [7, 4, 0, 3]]"
CORNERS = ", ".join(f"[{x}, {y}, {z}]" for z in (0, 1) for x, y in ((A, 0), (B, 0), (B, 1), (A, 1)))


def at(x, child):
    return f"multmatrix([[1, 0, 0, {x}]]) {child}"


GAP = f"difference() {{ {at(A, 'square(1);')} {at(B, 'square(2);')} }}"
RING = f"difference() {{ circle({B}); circle({A}); }}"


def volume(tmp_path, text, name="part.csg", **options):
    (tmp_path / name).write_text(text)
    solid = vm.load(tmp_path / name, **options)
    with warnings.catch_warnings(action="ignore"):  # Of the bracket's width.
        found = vm.mass_properties(solid, rtol=0.02)
    assert found.guaranteed
    return found.volume


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        (f"polyhedron([{CORNERS}], {FACES});", WALL),
        (f"linear_extrude(1) {STRIP}", WALL),
        (f"linear_extrude(1) {GAP}", WALL),
        (f"linear_extrude(1) {at(-133, GAP)}", WALL),
        (f"linear_extrude(1) multmatrix([[7]]) {GAP}", 7 * WALL),
        (f"linear_extrude(1) hull() {STRIP}", WALL),
        (f"linear_extrude(3, scale = 0) {STRIP}", WALL),
        (f"linear_extrude(1) {RING}", math.pi * (FAR**2 - NEAR**2)),
        (f"rotate_extrude() {STRIP}", math.pi * (FAR**2 - NEAR**2)),
        (f"rotate_extrude($fn = 4) {GAP}", 2 * (FAR**2 - NEAR**2)),
        (f"hull() {{ {at(A, 'cube([0.001, 1, 1]);')} {at(B, 'cube([0.001, 1, 1]);')} }}", WALL + 0.001),
        (f"resize([0, 9, 0]) polyhedron([{CORNERS}], {FACES});", 9 * WALL),
        (f"resize([1, 0, 0], auto = [0, 1, 0]) linear_extrude(1) {STRIP}", 1 / WALL),
        (f"linear_extrude(1) offset(delta = 0) {GAP}", WALL),
        (f"minkowski() {{ linear_extrude(0.5) {STRIP} cube([0.001, 1, 0.5]); }}", 2 * (WALL + 0.001)),
    ],
)
def test_a_wall_between_two_rounded_numbers(tmp_path, text, truth):
    if "offset" in text or "minkowski" in text:
        program("openscad")
    found = volume(tmp_path, text, smooth=True)
    assert truth in found
    assert abs(found.value - truth) > 0.05 * truth
    # A smooth ring is made of discs, whose flat faces are charged too.
    assert found.upper - found.lower < (100 if "rotate_extrude()" in text else 3) * truth


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("linear_extrude(1) offset(delta = 0.001) square([0.001, 1]);", 0.003 * 1.002),
        ("translate([-1000, 0]) minkowski() { translate([1000.00003, 0]) cube([0.001, 1, 1]); cube(0.001); }",
         0.002 * 1.001**2),
    ],
)  # fmt: skip
def test_what_openscad_snaps_or_rounds_in_rendering_is_in_the_bracket(tmp_path, text, truth):
    program("openscad")
    found = volume(tmp_path, text, "part.scad")
    assert truth in found
    assert abs(found.value - truth) > 1e-4 * truth
