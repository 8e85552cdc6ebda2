"""Models that the search over solids once failed on, written out, as a seed changes meaning with the generator."""

import numpy as np
import pytest

import voxmodel as vm
from tests.models import CUBE_CORNERS, CUBE_FACES
from voxmodel import x, y, z

CUBE = 2 * CUBE_CORNERS - 1
WEDGE = CUBE[CUBE[:, 0] + CUBE[:, 2] <= 0]
WEDGE_FACES = [(0, 4, 1), (3, 5, 2), (0, 2, 5), (5, 4, 0), (3, 2, 0), (0, 1, 3), (4, 5, 3), (3, 1, 4)]
SLAB = vm.box((2.5, 2.5, 2), center=True)


def wedge_of_half_spaces():
    planes = [((-1, 0, 0), 1), ((0, -1, 0), 1), ((0, 1, 0), 1), ((0, 0, -1), 1), ((1, 0, 1), 0)]
    return vm.intersection(*(vm.halfspace(*plane) for plane in planes)) & vm.box(2.5, center=True)


def crystal_on_cube():
    crystal = vm.polyhedron(
        [(1, 0.75, 0.75), (0.5, -0.5, -0.375), (-0.375, 0.375, -0.5), (-0.875, -0.75, 1), (0, 0.25, 1)],
        [(1, 0, 3), (3, 2, 1), (1, 2, 0), (3, 0, 4), (4, 2, 3), (0, 2, 4)],
    )
    a = vm.polyhedron(CUBE, CUBE_FACES).rotate(
        -139.69802379553593, (-1.2384889870385067, 0.23025890080135447, -1.0850103585300823)
    )
    b = crystal.scale((1.0477208137896838, 2.677178993392743e-07, 0.7619542967623796)).rotate(90, (0, 1, 0))
    b = b.translate((-1.7272890438781974, 0.1525784725763239, 2.328654846937137))
    return [part.translate((30063, -26916, -3201)) for part in (a, b)]


def wedge_on_ball():
    a = vm.hull(*WEDGE).scale((1.9241271714979854e-06, 1, 1))
    a = a.rotate(124.06534740312543, (-0.728058616941694, 0.7134633551482293, 1.3151802957830374))
    b = vm.ellipsoid((1, 2, 4)).scale((1, 0.5, 0.25))
    b = b.rotate(259.23432006623807, (-0.0759719717762154, 1.0396659159662711, -1.2204932146543153))
    b = b.translate((1.45716245245725, -1.5476033989716194, -0.40833287229772064))
    axis = 0.21897680196045918, -1.7927723128029873, 0.7028883169939055
    return [part.rotate(227.53163610072886, axis).translate((0, -90879596.06300098, 0)) for part in (a, b)]


def pyramid_on_tube():
    a = vm.pyramid(2, center=True).scale((4.386767018510933e-07, 1.138186453716978, 1.2139611120294178))
    a = a.rotate(150.95694187123115, (-0.7086255352471653, 0.058032958422458265, 1.472591547786481))
    b = vm.tube([(0, 0, -1), (0, 0, 1)], 1).transform(np.diag([-0.5, -0.5, -0.5, 1]))
    b = b.translate((-0.36836638588168935, 0.3652396749405673, 1.2838293015575397))
    return [part.rotate(30, (0, 0, -1)) for part in (a, b)]


def dart_on_cone():
    cone = (x * x + y * y < (0.0625 * z - 0.375) * z + 0.5625) & SLAB
    a = cone.transform([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0]])
    dart = vm.extrude(vm.polygon([(0, 0.5), (1, -1), (0, 1), (-1, -1)]), 2, center=True)
    b = dart.scale((4.019223259371492e-06, 1, 1)).rotate(30, (0, 1, 0))
    b = b.translate((-0.04369251608672231, -1.889822162077757, -1.8660254037844386))
    shift = -0.06241502892225981, -0.014735531061887741, 0.016460774466395378
    return [part.scale(2.0**-30).translate(shift) for part in (a, b)]


def wedge_on_disc():
    a = vm.ellipsoid((1, 2, 4)).scale((1, 0.5, 0.25)).scale((1, 2.7564826649429463e-06, 1))
    a = a.rotate(-61.80022397726822, (1.6449632878408262, -0.18397949399546265, 0.19931751775161172))
    b = wedge_of_half_spaces().scale((0.5755201391332808, 0.8123346937769746, 2.032369290080137e-07))
    b = b.rotate(60, (0, -1, 0)).translate((-1.2442288550267264, 1.0872511234446172, -0.4004927665164179))
    axis = 0.4748893165003895, 0.8556650036815406, -1.1500156608079986
    return [part.rotate(298.6297604573049, axis).scale(5.7284808284624395e-05) for part in (a, b)]


def wedge_on_torus():
    a = vm.torus(0.875, 0.125).rotate(30, (0, 0, 1))
    b = wedge_of_half_spaces().scale((0.8275221641441566, 1.1474977696314174e-07, 1.0372058281301104))
    b = b.rotate(125.30952214953709, (0.6868000972708064, 0.4807480591103031, -0.17318479331990522))
    b = b.translate((-0.7301001131991959, 1.7021926968320833, 0.029955621008656397))
    return [part.mirror((0.6509625807107434, 0.43481723374788656, 0.6222392560344007)) for part in (a, b)]


# Each foil was set on the other part by their support points. Its gap is right to the rounding given.
@pytest.mark.parametrize(
    ("parts", "clearance", "tolerance", "gap", "rounding"),
    [
        (crystal_on_cube, 0, None, -7.849079419142195e-08, 6.1e-07),
        (wedge_on_ball, 0.6674380029313319, None, 5.0796432786508485e-08, 1.1e-05),
        (pyramid_on_tube, 2.600705544112913e-09, 1.1854123013111564e-09, -2.595357415496887e-09, 3.1e-13),
        (dart_on_cone, 5.354816061413363e-10, None, 0, 7e-15),
        (wedge_on_disc, 0, None, 0, 2.5e-11),
        (wedge_on_torus, 0, None, 0, 1.2e-06),
    ],
)
def test_the_rim_of_a_foil_that_touches_is_not_clear(parts, clearance, tolerance, gap, rounding):
    (pair,) = vm.interference(parts(), clearance, tolerance, budget=3000).pairs
    assert pair.status in ("contact", "undecided") or (pair.status == "overlap" and gap < rounding)
    assert pair.gap.lower - rounding / 50 <= max(gap, 0) <= pair.gap.upper + rounding / 50


def test_points_beyond_the_rim_of_squashed_unbounded_leaves_are_outside():
    radius, rod = 0.4472135954999579, vm.infinite_cylinder(1) & vm.box((3, 3, 2), center=True)
    waist = (vm.quadric(np.diag([1, 1, -0.75, -0.25])) & SLAB).scale((radius, radius, 0.5))
    a = waist & vm.sphere(1).scale((1, 1, -1)).translate((0, 0, -0.00023704147692854235))
    b = rod.scale((radius, radius, 1.5)).translate((0, 0, -1)) & rod.translate((0, 0, 1))

    def posed(solid):
        squashed = solid.scale((2.774547005185971e-07, 1, 1))
        return squashed.rotate(
            206.15199335851503, (1.8704966509078085, 0.23007642039228, -1.0513032325876555)
        )

    beyond = np.random.default_rng(0).uniform((-radius, 1.001 * radius, -0.5), (radius, 0.5, 0.5), (500, 3))
    points = np.vstack([beyond, -beyond]) @ posed(vm.box(1)).matrix[:3, :3].T
    assert not vm.contains(posed(a | b), points).any()


def test_the_bounds_of_a_sliver_hold_its_edge():
    wedge = vm.polyhedron(WEDGE, WEDGE_FACES).transform([[0, 1, 0, 1], [-1, 0, 0, -1], [0, 0, 1, 0]])
    wedge = wedge.rotate(
        -1.4792230438295872e-07, (-0.9612398270113883, 0.2654985628311055, 0.07435393803783244)
    )
    floor = vm.halfspace((0, 0, 1)).transform([[0, 0, 1, 0], [0, -0.5, 0, 0], [-0.5, 0, 0, 0]])
    crystal = vm.polyhedron(
        [(0.625, 1, 1), (0.5, -0.375, -0.75), (-0.875, 0.875, -0.75), (-0.875, -1, 1), (0.875, 0.75, 0.5)],
        [(2, 4, 1), (1, 3, 2), (4, 3, 1), (0, 4, 2), (2, 3, 0), (0, 3, 4)],
    )
    sliver = (wedge & floor) - crystal.translate((-0.5, -0.5, 0))
    box = vm.tight_bounds(sliver.mirror((0.29620558985635403, 0.8704375930077091, 0.393192885511418)))
    # By rational arithmetic. Rounding moves the sliver's edge by its distance over the sliver's angle.
    low = -0.23293186044594316, -0.6844997364257704, 0.2675430332335696
    high = 0.8068528381433385, 0.9820460387418314, 0.6907987114247696
    spare = np.array([low - box[0], box[1] - high])
    assert spare.min() > -1e-12 and spare.max() < 1e-3


def test_a_cone_buried_far_from_the_origin_overlaps():
    wide = vm.infinite_cone(45) & vm.box((5, 5, 4), center=True)
    speck = wide.scale((0.5, 0.5, -1)).translate((0, 0, 1)).scale(3.7029358817083463e-06)
    speck = speck.rotate(-259.6631006906744, (1.6995867406307068, 0.7572918810009084, -1.427360970768124))
    speck = speck.translate((-0.021254594639331263, -0.02048592709030273, 0.005344997471328804))
    parts = [
        part.rotate(-333.11475005944413, (-1.0166376618063109, 0.8831474815157426, -0.272424773805979))
        .scale(30423511.446064897)
        .translate((-46182890375.12651, 16063614043.522266, -65897325792.17657))
        for part in (vm.hull(*CUBE), speck)
    ]
    (pair,) = vm.interference(parts, 14834031.849977575, budget=3000).pairs
    assert pair.status in ("overlap", "undecided")
    assert 2 * np.pi / 3 * (3.7029358817083463e-06 * 30423511.446064897) ** 3 in pair.overlap
