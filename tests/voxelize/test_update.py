import itertools

import numpy as np
import pytest

import voxmodel as vm
from tests.models import allow_empty, centres, random_leaf, random_tree, rigid_motion
from voxmodel.solids.changes import changed_boxes
from voxmodel.solids.solid import Boolean


def scattered(rng, **options):
    return random_leaf(rng, **options).solid.scale(0.5).translate(rng.integers(-6, 7, 3) / 4)


def edited(solid, rng, **options):
    """Moves, replaces, drops or wraps one subtree."""
    if isinstance(solid, Boolean) and rng.random() < 0.85:
        operands, at = list(solid.operands), rng.integers(len(solid.operands))
        if len(operands) > 2 and rng.random() < 0.3:
            del operands[at]
        else:
            operands[at] = edited(operands[at], rng, **options)
        return Boolean(solid.operation, tuple(operands))
    other = scattered(rng, **options)
    choices = [
        solid.translate(rng.integers(-2, 3, 3) / 4),
        solid | other,
        solid - other,
        solid ^ other,
        other,
    ]
    choice = choices[rng.integers(len(choices))]
    # What stands under a complement must not leave the whole unbounded.
    return choice if np.isfinite(solid.bounds).all() else solid & ~other


def edits(seed, count):
    """Pairs of solids, each an edit of the one before."""
    rng = np.random.default_rng(seed)
    options = {"aligned": seed % 3 == 0}
    body = random_tree(rng, 3, **options).solid | scattered(rng, **options)
    solids = [vm.difference(body, *(scattered(rng, **options) for _ in range(14)))]
    for _ in range(count):
        solids.append(edited(solids[-1], rng, **options))
    return list(itertools.pairwise(solids))


@allow_empty
@pytest.mark.parametrize("seed", range(15))
def test_equals_a_rebuild_on_random_edits(seed):
    steps = edits(seed, 5)
    tree = vm.to_octree(steps[0][0], voxel=1 / 16)
    for old, new in steps:
        tree = vm.update(tree, old, new)
        assert tree == vm.to_octree(new, voxel=1 / 16)


@pytest.mark.parametrize("rule", ["inner", "outer"])
def test_keeps_the_rule(rule):
    rng = np.random.default_rng(1)
    holes = [vm.sphere(0.3).translate(rng.uniform(-1, 1, 3)) for _ in range(20)]
    old = vm.difference(vm.box(2, center=True), *holes)
    tree = vm.to_octree(old, voxel=0.05, rule=rule)
    for moved in range(3):
        holes[moved] = holes[moved].translate(rng.uniform(-0.3, 0.3, 3))
        new = vm.difference(vm.box(2, center=True), *holes)
        tree, old = vm.update(tree, old, new), new
        assert tree == vm.to_octree(new, voxel=0.05, rule=rule)


@allow_empty
@pytest.mark.parametrize("seed", range(3))
def test_inner_and_outer_still_trap_the_solid(seed):
    ((old, new),) = edits(seed, 1)
    inner, outer = (vm.update(vm.to_octree(old, 1 / 8, rule=rule), old, new) for rule in ("inner", "outer"))
    assert inner <= vm.to_octree(new, 1 / 32) <= outer


def test_keeps_the_cells_of_a_resolution_when_the_solid_grows():
    old = vm.sphere(1).translate((0.3, 0.1, 0.2))
    tree = vm.to_octree(old, resolution=37)
    grown = vm.update(tree, old, old | vm.sphere(0.5).translate((-1.5, 0, 0)))
    points = centres(tree.anchor - 40 * tree.voxel, tree.voxel, (90, 90, 90))
    inside = np.linalg.norm(points - (0.3, 0.1, 0.2), axis=-1) < 1
    inside |= np.linalg.norm(points - (-1.5, 0, 0), axis=-1) < 0.5
    assert (grown.voxel, grown.count) == (tree.voxel, inside.sum())
    assert np.array_equal(grown.contains(points), inside)


def built(shift):
    """One of each kind of leaf, anew at each call."""
    others = [
        vm.polyhedron(
            [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)], [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)]
        ),
        vm.tube(vm.helix(1, 1, 1), 0.2),
        vm.hull(vm.sphere(0.5), vm.box(1)),
        vm.implicit(vm.x**2 + vm.y**4 + vm.z**2 - 1, [(-1, -1, -1), (1, 1, 1)]),
        vm.torus(1, 0.3),
    ]
    return vm.union(*others, vm.box(1).translate((shift, 0, 0))).translate((0, 0, 2))


def test_solids_that_share_no_objects_are_compared_by_value():
    assert not len(changed_boxes(built(5), built(5)))
    assert changed_boxes(built(5), built(7)).tolist() == [[[5, 0, 2], [6, 1, 3]], [[7, 0, 2], [8, 1, 3]]]


def test_sweeps_are_faceted_as_in_a_rebuild():
    old = vm.tube(vm.helix(1, 1, 2), 0.3)
    new = old - vm.sphere(0.4).translate((1, 0, 1))
    assert vm.update(vm.to_octree(old, voxel=0.02), old, new) == vm.to_octree(new, voxel=0.02)


def test_distant_cells_are_not_looked_at():
    old = vm.box(4)
    stray = vm.Octree.from_points([(-3, -3, -3)], 0.25)
    tree = vm.update(vm.to_octree(old, voxel=0.25) | stray, old, old - vm.box(1), rule="center")
    assert tree.count == 16**3 - 4**3 + 1


@pytest.mark.parametrize(
    "edit",
    [
        lambda ball: ball & vm.halfspace((0, 1, 1), 0.2),
        lambda ball: ball - vm.infinite_cylinder(0.3).rotate(30, (1, 0, 0)),
        lambda ball: vm.halfspace((0, 0, 1)) & ~~ball,
        lambda ball: vm.union(*(ball.scale(0.1).translate((k / 9, 0, 0)) for k in range(50)), ball),
        lambda ball: vm.union(),
    ],
)
def test_edits_and_their_undoing(edit):
    ball = vm.sphere(1).translate((0.01, 0.02, 0.03))
    tree, new = vm.to_octree(ball, voxel=0.05), edit(ball)
    changed = vm.update(tree, ball, new)
    assert changed == vm.to_octree(new, voxel=0.05)
    assert vm.update(changed, new, ball) == tree


def test_deep_and_shared_trees_are_compared_quickly():
    def tower(radius):
        solid = vm.sphere(radius)
        for level in range(25):
            solid = solid | solid.translate((2.0**level, 0, 0))
        return solid

    def chain():
        solid = vm.box(1)
        for _ in range(3000):
            solid = solid.transform(rigid_motion(np.random.default_rng(0), 0))
        return solid

    assert not len(changed_boxes(tower(1), tower(1)))
    assert len(changed_boxes(chain(), chain())) <= 2


def test_bad_input():
    ball = vm.sphere(1)
    tree = vm.to_octree(ball, voxel=0.25, rule="outer")
    with pytest.raises(vm.InputError, match='made by the rule "outer"'):
        vm.update(tree, ball, ball, rule="inner")
    with pytest.raises(vm.InputError, match="rule is not known"):
        vm.update(tree.dilate(), ball, ball)
    with pytest.raises(vm.InputError, match="needs the octree"):
        vm.update(ball, ball, tree)
    with pytest.raises(vm.UnboundedError):
        vm.update(tree, ball, ~ball)
