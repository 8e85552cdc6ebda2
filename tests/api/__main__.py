"""Pins what has been added to the public surface, and writes the reference page. A break is refused."""

from tests.api import reference
from tests.api.pins import PINNED, broken, grown
from tests.api.surface import surface

pinned, current = PINNED.read_text().splitlines(), surface()
if lost := broken(pinned, current):
    raise SystemExit("\n".join(["Programs that use these would break:", *lost]))
PINNED.write_text("".join(f"{line}\n" for line in grown(pinned, current)))
reference.PAGE.write_text(reference.page(), encoding="utf-8")
