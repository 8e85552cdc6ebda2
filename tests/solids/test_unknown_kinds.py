import pytest

import voxmodel as vm


class Blob(vm.Solid):
    pass


BOX = vm.box(2)
USES = {
    "mass": vm.mass_properties,
    "mass of parts": lambda solid: vm.mass_properties(vm.Assembly([solid, BOX])),
    "bounds": lambda solid: solid.bounds,
    "tight bounds": vm.tight_bounds,
    "emptiness": vm.is_empty,
    "points": lambda solid: vm.contains(solid, (1, 1, 1)),
    "states": lambda solid: vm.classify_points(solid, (1, 1, 1)),
    "ray": lambda solid: vm.classify_ray(solid, (1, 1, 1), (1, 0, 0)),
    "octree": lambda solid: vm.to_octree(solid, 1),
    "update": lambda solid: vm.update(vm.to_octree(BOX, 1), BOX, solid),
    "grid": lambda solid: vm.to_grid(solid, 1, fractions=True),
    "mesh": lambda solid: vm.to_mesh(solid, 1),
    "bsp": vm.to_bsp,
    "hull": vm.hull,
    "clash": lambda solid: vm.interference([solid, BOX]),
    "distance": lambda solid: vm.distance(solid, BOX),
    "motion": lambda solid: vm.first_contact(solid, BOX, vm.Slide((1, 0, 0))),
    "swept": lambda solid: vm.swept(solid, vm.Turn(10), 1),
    "walls": lambda solid: vm.thin_walls(solid, 1),
    "picture": vm.render,
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_a_kind_of_solid_that_is_not_known_is_refused(use):
    for solid in (Blob(), BOX & Blob(), BOX - Blob().translate((1, 0, 0))):
        with pytest.raises(vm.InputError, match="Blob is a kind of Solid that voxmodel does not know"):
            use(solid)


def test_it_can_still_be_shown():
    assert repr(BOX & Blob()).endswith("& <Blob>")
