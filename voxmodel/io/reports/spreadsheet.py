"""Mass properties as CSV: a row for each part, then one for the total."""

import csv
import io

from voxmodel.analysis.properties import ENTRIES, MassProperties
from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath


def write(properties: MassProperties, path: FilePath) -> None:
    rows = [_row(name, "part", part) for name, part in properties.parts.items()]
    rows.append(_row("total", "total", properties))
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


def _as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe comes first."""
    return f"'{cell}" if cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@")) else cell
