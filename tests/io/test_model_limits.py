"""A small file that asks for too much is refused before the memory is taken."""

import json
import math
import tracemalloc

import numpy as np
import pytest

import voxmodel as vm
from tests.fuzz.mutations import zipped
from tests.io.meshes import test_gltf as gltf
from tests.io.meshes import test_threemf as threemf
from tests.io.openscad.test_csg import moved

CAP = 20e6


def nested(*widths):
    """At each level of this scene, so many instances of the next."""
    nodes = [{"children": [at + 1] * width, "translation": [1, 0, 0]} for at, width in enumerate(widths)]
    return json.dumps(gltf.document(nodes=[*nodes, {"mesh": 0}]))


def of_zeros(count):
    content = gltf.changed(gltf.document(), "accessors", 0, count=count)
    del content["accessors"][0]["bufferView"]
    return json.dumps(content)


def packed(padding):
    return zipped({"3D/3dmodel.model": threemf.model().replace("<build>", padding + "<build>")})


BALLS = "".join(moved(x, "sphere($fn = 100);") for x in range(100))
SCRIBBLE = np.random.default_rng(0).random((2000, 2)).round(5).tolist()
TOO_MUCH = {
    "doubling.gltf": (lambda: nested(*[2] * 60), "VOXMODEL_MAX_PARTS"),
    "deep.gltf": (lambda: nested(*[1] * 201), "VOXMODEL_MAX_DEPTH"),
    "deep and wide.gltf": (lambda: nested(*[1] * 100, *[2] * 16), "each level.*VOXMODEL_MAX_PARTS"),
    "zeros.gltf": (lambda: of_zeros(900_000), "mesh 0: .*VOXMODEL_MEMORY_GB"),
    "spaces.3mf": (lambda: packed(" " * 30_000_000), "VOXMODEL_MAX_EXPANSION"),
    "tags.3mf": (lambda: packed("<a/>" * 1_000_000), "VOXMODEL_MEMORY_GB"),
    "sphere.csg": (lambda: "sphere($fn = 5000);", "VOXMODEL_MAX_TRIANGLES"),
    "spheres.csg": (lambda: "".join(f"sphere($fn = {n});" for n in range(100, 200)), "VOXMODEL_MEMORY_GB"),
    "hull.csg": (lambda: f"hull() {{{BALLS}}}", "VOXMODEL_MEMORY_GB"),
    "scribble.csg": (lambda: f"linear_extrude() polygon({SCRIBBLE});", "crosses itself.*VOXMODEL_MEMORY_GB"),
    "dots.toml": (lambda: "a." * 30_000 + "a = 1", "nested too deeply"),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_too_much_is_refused_within_the_memory_limit(name, tmp_path, monkeypatch):
    make, words = TOO_MUCH[name]
    content, path = make(), tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    monkeypatch.setenv("VOXMODEL_MEMORY_GB", str(CAP / 1e9))
    with pytest.raises(vm.FileError, match=words):  # This also imports all that is needed.
        vm.load(path)
    tracemalloc.start()
    try:
        with pytest.raises(vm.FileError):
            vm.load(path)
        assert tracemalloc.get_traced_memory()[1] < CAP
    finally:
        tracemalloc.stop()


def test_a_long_outline_that_crosses_itself_once_is_not_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("VOXMODEL_MEMORY_GB", str(CAP / 1e9))
    bow_tie = [*([0, y] for y in range(301)), [2, 0], [2, 300]]
    (tmp_path / "a.csg").write_text(f"linear_extrude(1) polygon({bow_tie});")
    assert 300 in vm.mass_properties(vm.load(tmp_path / "a.csg")).volume


HOLES = 10_000
LOOPS = {
    "loop.py": f"""import voxmodel as vm
model = vm.box(({HOLES}, 1, 1))
for x in range({HOLES}):
    model = model - vm.sphere(0.25).translate((x + 0.5, 0.5, 0.5))
""",
    "loop.csg": "difference() {\n" * HOLES
    + f"cube([{HOLES}, 1, 1]);"
    + "".join(
        f"multmatrix([[1, 0, 0, {x}.5], [0, 1, 0, 0.5], [0, 0, 1, 0.5]]) sphere(0.25);}}"
        for x in range(HOLES)
    ),
}


@pytest.mark.parametrize("name", LOOPS)
def test_a_loop_that_subtracts_10000_times_just_works(name, tmp_path):
    (tmp_path / name).write_text(LOOPS[name])
    model = vm.load(tmp_path / name, smooth=not name.endswith(".py"))
    volume = vm.mass_properties(model, rtol=0.02).volume
    assert HOLES * (1 - math.pi / 48) in volume
    assert volume.width < 0.02 * HOLES
