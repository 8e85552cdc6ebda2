import base64
import copy
import functools
import io
import math
import pickle
import subprocess
import sys
import zlib

import cloudpickle
import numpy as np
import pytest

import voxmodel as vm

WAYS = {
    **{f"protocol {n}": lambda thing, n=n: pickle.loads(pickle.dumps(thing, n)) for n in range(2, 6)},
    "cloudpickle": lambda thing: pickle.loads(cloudpickle.dumps(thing)),
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
}
every_way = pytest.mark.parametrize("again", WAYS.values(), ids=WAYS)

# An assembly, an octree and a grid, as the first release pickled them.
RELEASED = (
    "eNrVV0tvI0UQ9jh+JqwUEBsWiceCeCQHLGUPwAERs95dw440CeweuA3tmXa6w3hm6J7JQwIpe3CCRd/SiJ8TTsDP8Rkhhep52Xgm"
    "2FkCaCdSXDNdXV39ddXXVceVH394vhQ94ta+dzjwbOy0uOdQm7cQ53jQc46kaHySimdy44n8Toqa6SMWcElKorIDUjqwLqrRbClu"
    "zppLvtfvep6DkTuZ0fR8zFBAPVeSFdHczt7OpNDek0P5BXgQ6bg2l2ItZ5ggH8NAc4fRAQ3oPp72Rg1K8pKoPoqkbKTmO8hV09bc"
    "cOAftUzLY7g1CJ2AIsYQ7Po5k2HLc3nAQkttUFQjTdiCa8cqZ1IvDWVH68lTcHJd1/SaXjmR5G1RtYOjaDVR7n8oR9/H40tC+0ga"
    "hvHwAp7on14KZG/U+Tk+g/F5aaFnnt54q1h/9vs8e4uuMz6XsA1Rs0K2j21piAoJHUeSt8i7CiCykcLT0KsAz+boblsrXfG5zPen"
    "1c98vya7Ocz/4fqz43k9hXkIqA9QwOhhAdqVKBg3R53jeMJqe7EtXrfeeCsKj4qFVFCsiEpHCVEmGioVK4jtApW8KWocVBCDIbLZ"
    "aaSLyBPYzxA44Gt8dOAx4ABFQBZ2A8zkiIuKiwZYiqWedyjDE4UJrLHyGOiC9z02gIBMk54si9s59jjA2OctG3OL0R4oi+a9TJ5M"
    "JF9m0suJ9Ap5LZHeyGNfTrFvX0dqkfeBwWqdOL3OogXgr5uca+kUeEgvTb12z8ex2E3tBfKJJB8U+RlnZGfnutMpDk/y8fy4XDQF"
    "F07VK8UluU+6SSSSh92tFLjUBnj6uQrS5cDzTYZsGnKZaZFHo5A8hsj2XJzG3v+w4cX1chvOO7uUOvvVv+2scmYYwQsYNoM0YSMg"
    "RdOH25dyVQdkQfzMoZunG595fergTJCico9ya6ouycVYYXxmuNUsyiwnjb5c2FaDA8oDOQIByh/gyyRk6/gQ6ho7nkd+ui6I23Og"
    "a/8XATyMXL01s2T7b8LOQUEBEicS0ACEVal7exMuILhpMaPIgQqnbmOX0+AIxKrlOR6TBijXs0viRiKtkheE9k5UxJK1xa6OUgp2"
    "KaH+QcL3uhYTvQ4MH1WPc9ldS9l9/Sr4PnNpVpAV3CeYpVkhXp9NQzrwHWrRoNWn2FFdxYr5mYu/CZGjzjS79lfJTTi1sag+UGqT"
    "JK0rngodJPMJPrGcqtQfJFI2vez5kvwuytu+aiHKSXD8kSx6sadBdazAV583RA3ajh6krg4hOZR7DRjMrno4qvuG+jwTrXck+cUg"
    "vxrkN0ON8J54MXPUswKGcUv9gzpqO3qb4h/TBS0+3cAlE5LvVSP6PSsoODV4aYkynep4yJ2ifiep7Up+dJSX2tmc7py+LeyctItL"
    "TOiNk8hIONeZq/ciBYX4KWSgqJtev89xIAtJae9VWCjipWO1+sXsb9xDmQA7dib0D0aRaxEgmLlMV+iYqJoshPsB4kDcyI50l6le"
    "vNJVP5Nm2bRRgIrONeaeBc9W++vq6BCipajMWIrp5NOrFZhzmoyaie1dWNBQh8HoLnWfFreGyX1kUXd3roF8qxYZWDYDwjAnHjBH"
    "xtTgYA873gHcyJBp0LjE3YzpIPisDulUtv4EyTw7Sg=="
)


def repeated(step, thing, count):
    return functools.reduce(step, range(count), thing)


def plate(holes):
    pin = vm.box((0.5, 0.5, 1))
    return repeated(lambda solid, n: solid - pin.translate((n, 0, 0)), vm.box((holes, 1, 1)), holes)


@every_way
def test_holes_cut_in_a_loop(again):
    assert 0.75 * 1200 in vm.mass_properties(again(plate(1200))).volume


@every_way
def test_chains_of_transforms_profiles_formulas_and_hulls(again):
    moved = repeated(lambda solid, _: solid.translate((1, 0, 0)), vm.box(1), 1200)
    disc = repeated(lambda profile, _: profile.translate((1, 0)), vm.circle(1), 1200)
    formula = repeated(lambda formula, _: formula - 1, vm.x, 1200)
    ball = vm.hull(moved, vm.sphere(1))
    assert again(moved).bounds[1, 0] == again(vm.extrude(disc, 1)).bounds[1, 0] == pytest.approx(1201)
    assert vm.extrude(again(disc), 1).bounds[1, 0] == pytest.approx(1201)
    assert again(vm.extrude(disc, 1, twist=0.01)).bounds[1, 0] == pytest.approx(1201, abs=2)
    assert again(ball).bounds[1, 0] == pytest.approx(1201, abs=2)
    assert vm.contains(again(formula < 0), [(1199.5, 0, 0), (1200.5, 0, 0)]).tolist() == [True, False]


def test_hulls_of_hulls():
    nested = repeated(lambda solid, _: vm.hull(solid), vm.box(1), 300)
    assert 1 in vm.mass_properties(pickle.loads(pickle.dumps(nested))).volume


@every_way
def test_parts_and_results_keep_what_they_share(again):
    deep = plate(500)
    assembly = vm.Assembly([deep.translate((0, 0, 0.5)), deep.translate((0, 0, 9)), deep.operands[0]])
    copied, part = again((assembly, vm.Part(deep)))
    assert copied.parts[0].solid.solid is copied.parts[1].solid.solid is part.solid
    assert copied.parts[2].solid is part.solid.operands[0]
    report = again(vm.interference([deep, vm.box(0.25).translate((0.6, 0.6, 0.1))]))
    assert report.pairs[0].region.operands[0] is report.assembly.parts[0].solid


def test_the_size_follows_the_number_of_nodes():
    deep = plate(1000)
    size = len(pickle.dumps(deep))
    assert len(pickle.dumps([deep.translate((n, 0, 0)) for n in range(1000)])) < 2 * size < 1e6
    assert len(pickle.dumps(repeated(lambda solid, _: solid | solid, vm.box(1), 1000))) < size


def test_picklers_do_not_disturb_each_other():
    deep, file = plate(600), io.BytesIO()
    alone = pickle.dumps(~deep)
    lasting = pickle.Pickler(file)
    lasting.dump(deep)
    assert pickle.loads(pickle.dumps(~deep)).solid.bounds[1, 0] == 600
    lasting.dump(~deep)
    reader = pickle.Unpickler(io.BytesIO(file.getvalue()))
    assert reader.load() is reader.load().solid
    with pytest.raises((pickle.PicklingError, AttributeError)):
        pickle.dumps(deep & vm.implicit(lambda x, y, z: x, [[-1] * 3, [1] * 3], 1))
    del lasting
    assert len(pickle.dumps(~deep)) == pytest.approx(len(alone), rel=1e-3)


def test_a_hundred_thousand_deep_is_copied_and_freed():
    script = """
import copy, pickle, voxmodel as vm
solid = pin = vm.box(1)
for _ in range(50_000):
    solid = ~(solid - pin)
for again in (pickle.loads(pickle.dumps(solid)), copy.deepcopy(solid)):
    node, depth = again, 0
    while hasattr(node, "solid"):
        node, depth = node.solid.operands[0], depth + 2
    print(depth, node is again.solid.operands[1])
del solid, again
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["100000", "True"] * 2


def test_pickles_of_the_first_release_load():
    assembly, tree, grid = pickle.loads(zlib.decompress(base64.b64decode(RELEASED)))
    block, half_ball = (vm.mass_properties(part.solid).volume for part in assembly.parts)
    assert 64 - 2 * math.pi in block and 2 / 3 * math.pi in half_ball
    assert tree.guaranteed and grid.guaranteed and np.array_equal(tree.to_grid().data, grid.data)
