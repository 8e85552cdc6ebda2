"""Small transport models, and what the tests ask of them. Lengths are centimetres."""

import warnings

import numpy as np

import voxmodel as vm

WIDE = [(-500,) * 3, (500,) * 3]


def deck(folder, cells, surfaces, data="", **options):
    """Cards are parted by semicolons."""
    blocks = ("\n".join(card.strip() for card in block.split(";")) for block in (cells, surfaces, data))
    (folder / "deck").write_text("a title\n" + "\n\n".join(blocks) + "\n")
    return vm.load(folder / "deck", **options)


def surface(number, kind, coefficients, boundary=""):
    listed = " ".join(map(str, coefficients))
    return f'<surface id="{number}" type="{kind}" coeffs="{listed}" boundary="{boundary or "transmission"}"/>'


def cell(number, region, **attributes):
    attributes = attributes if "fill" in attributes else {"material": "void", **attributes}
    listed = " ".join(f'{name}="{value}"' for name, value in attributes.items())
    return f'<cell id="{number}" region="{region}" {listed}/>'


def geometry(folder, *elements, **options):
    (folder / "geometry.xml").write_text("\n".join(["<geometry>", *elements, "</geometry>"]))
    return vm.load(folder / "geometry.xml", **options)


def rows(model, by="cell", **options):
    """By id. Overlaps and missing densities are for other tests."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(overlap|no mass density)", vm.VoxmodelWarning)
        return {row.id: row for row in vm.mass_properties(model, by=by, **options).parts.values()}


def holds(estimate, truth, rtol=1e-3):
    """For a volume in cm³."""
    return 1000 * truth in estimate and estimate.width <= rtol * estimate.lower


def cells_at(model, *points):
    return model.cell_at(10 * np.array(points, float)).tolist()
