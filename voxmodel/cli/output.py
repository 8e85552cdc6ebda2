"""Results as JSON or as tables, in characters that the stream can show."""

import io
import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TextIO

_ASCII_FORMS = {
    "²": "^2",
    "³": "^3",
    "⁴": "^4",
    "∫": "integral of ",
    "·": "*",
    "×": "x",
    "−": "-",
    "–": "-",
    "≤": "<=",
    "≥": ">=",
    "°": " deg",
}
_UNLIMITED_WIDTH = 100_000  # rich would cut numbers short to fit a narrow terminal.


class Table(NamedTuple):
    """With `headings`, all columns but the first `text_columns` are numbers and are set to the right."""

    rows: Sequence[Sequence[str]]
    title: str = ""
    headings: Sequence[str] = ()
    text_columns: int = 1


class Report(NamedTuple):
    """What a command found, in both of its forms."""

    facts: Mapping[str, Any]
    tables: Sequence[Table]
    passed: bool = True


def bracket(estimate: Any) -> dict[str, Any]:
    return {"value": estimate.value, "lower": estimate.lower, "upper": estimate.upper}


def title_for(output: str | None) -> str:
    return "Not saved: name a file with -o" if output is None else f"Saved as {output}"


def as_json(facts: Mapping[str, Any]) -> str:
    return json.dumps(_plain(facts), allow_nan=False)


def _plain(value: Any) -> Any:
    """`value` in JSON's own types, which have no NaN or infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value


def as_tables(tables: Sequence[Table]) -> str:
    import rich.console
    import rich.table

    page, styled = io.StringIO(), sys.stdout.isatty()
    console = rich.console.Console(
        file=page,
        force_terminal=styled,
        width=_UNLIMITED_WIDTH,
        height=1,
        markup=False,
        emoji=False,
        highlight=False,
    )
    for table in tables:
        if table.title:
            console.print(printable(table.title, sys.stdout), style="bold")
        drawn = rich.table.Table(box=None, show_header=bool(table.headings), pad_edge=False)
        for column, heading in enumerate(table.headings):
            drawn.add_column(
                printable(heading, sys.stdout), justify="left" if column < table.text_columns else "right"
            )
        for row in table.rows:
            drawn.add_row(*(printable(cell, sys.stdout) for cell in row))
        console.print(drawn, "")
    return "\n".join(line.rstrip() for line in page.getvalue().split("\n")).rstrip()


def tell(kind: str, message: str) -> None:
    """One line on stderr."""
    print(printable(f"{kind}: {message}", sys.stderr), file=sys.stderr, flush=True)


def printable(text: str, stream: TextIO) -> str:
    """`text` with escapes for control characters and for those that `stream` cannot encode."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return "".join(
        character
        if character.isprintable() and character.encode(encoding, "ignore")
        else _ASCII_FORMS.get(character) or ascii(character)[1:-1]
        for character in text
    )
