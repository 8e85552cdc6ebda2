"""Mass properties as CSV: a row for each part, then one for the total."""

import csv
import io

from voxmodel.analysis.properties import ENTRIES, MassProperties
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath


def write(properties: MassProperties, path: FilePath) -> None:
    bodies = [
        *((name, "part", part) for name, part in properties.parts.items()),
        ("total", "total", properties),
    ]
    rows = [_row(*body) for body in bodies]
    if any(body.id is not None for _, _, body in bodies):
        rows = [_with_id(row, body) for row, (_, _, body) in zip(rows, bodies)]
    page = io.StringIO()
    writer = csv.DictWriter(page, rows[0], quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    writer.writerows(rows)
    text = page.getvalue()
    with replacing(path) as file:
        # Without a byte-order mark, Excel reads UTF-8 as the local code page.
        file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))


def _row(name: str, kind: str, body: MassProperties) -> dict[str, str | float]:
    row: dict[str, str | float] = {
        "name": _as_text(name),
        "kind": kind,
        "material": _as_text(body.material or ""),
    }
    row |= {"density_g_cm3": body.density, "guaranteed": str(body.guaranteed).lower(), "area_mm2": body.area}
    for end, suffix in (("value", ""), ("lower", "_lower"), ("upper", "_upper")):
        centroid, inertia = getattr(body.centroid, end), getattr(body.inertia, end)
        numbers = {"volume_mm3": getattr(body.volume, end), "mass_g": getattr(body.mass, end)}
        numbers |= {f"centroid_{axis}_mm": each for axis, each in zip("xyz", centroid)}
        numbers |= {f"inertia_{key}_g_mm2": inertia[at] for key, at in ENTRIES.items()}
        row |= {heading + suffix: float(number) for heading, number in numbers.items()}
    return row


def _with_id(row: dict[str, str | float], body: MassProperties) -> dict[str, str | float]:
    """A transport model's users want its ids, and cubic centimetres. It has no area."""
    volume = body.volume
    ends = {"volume_cm3": volume.value, "volume_cm3_lower": volume.lower, "volume_cm3_upper": volume.upper}
    first: dict[str, str | float] = {"id": "" if body.id is None else body.id, "name": row["name"]}
    return first | {heading: end / 1000 for heading, end in ends.items()} | row | {"area_mm2": ""}


def _as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe comes first."""
    return f"'{cell}" if cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@")) else cell
