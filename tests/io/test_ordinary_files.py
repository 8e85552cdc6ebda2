"""A cube of side 2 in every text format, however it was saved."""

import json
import re

import pytest

import voxmodel as vm
from tests.fuzz.model_formats import vtp_text
from tests.fuzz.mutations import zipped
from tests.io.meshes import test_gltf as gltf
from tests.io.meshes import test_threemf as threemf
from tests.io.meshes.test_surface_formats import TEXTS
from tests.meshes import CORNERS, cube, stl_bytes
from tests.outside import program

SAVED = {
    "with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines and tabs": lambda text: ("\n" + text.replace("\n", " \n\n").replace(" ", "\t")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "capitals": lambda text: text.upper().encode(),
    "small letters": lambda text: text.lower().encode(),
}
# Their own rules make letter case count, so they may be refused instead.
CASED = ("csg", "scad", "py", "gltf", "3mf", "vtp")


@pytest.fixture(scope="module", params=[*TEXTS, *CASED, "toml", "step"])
def sample(request, tmp_path_factory):
    suffix, folder = request.param, tmp_path_factory.mktemp("pièces (copie 2) 部品")
    if suffix == "step":
        pytest.importorskip("OCP")
        from tests import cad_files as step

        text = step.write(tmp_path_factory.mktemp("step") / "a.step", step.make("Box", 2, 2, 2)).read_text()
        return folder / "ma pièce.STEP", text.replace("Author", "Zoé")
    if suffix == "scad":
        program("openscad")
    for name in ("dé.stl", "DÉ.STL"):
        (folder / name).write_bytes(stl_bytes(cube()))
    node = {"mesh": 0, "name": "pièce", "scale": [0.002] * 3}
    texts = TEXTS | {
        "csg": "// pièce\ncube(size = [2, 2, 2], center = false);\n",
        "scad": '// pièce\ncube(len("dé"));\n',
        "py": 'import voxmodel as vm\nmodel = vm.box(len("dé"))\n',
        "gltf": json.dumps(gltf.document(nodes=[node]), indent=1, ensure_ascii=False),
        "3mf": re.sub('([xyz])="1.0"', r'\1="2"', threemf.model()),
        "vtp": "<!-- pièce -->\n" + vtp_text(2 * CORNERS),
        "toml": '[[part]]\nfile = "dé.stl"\nmaterial = "Steel"\nunits = "cm"\nscale = 0.2\n',
    }
    return folder / f"ma pièce.{suffix.upper()}", texts[suffix].replace("><", ">\n<")


@pytest.mark.filterwarnings("ignore:.*(not UTF-8|unknown module|no POSITION)")
@pytest.mark.parametrize("way", SAVED)
def test_the_same_cube(sample, way):
    path, text = sample
    data = SAVED[way](text)
    path.write_bytes(zipped({"3D/3dmodel.model": data}) if path.suffix == ".3MF" else data)
    try:
        found = vm.load(path)
    except vm.FileError:
        if way not in ("capitals", "small letters") or path.suffix[1:].lower() not in CASED:
            raise
    else:
        volume = vm.mass_properties(found).volume
        assert volume.value == pytest.approx(8) and volume.width < 1e-3
