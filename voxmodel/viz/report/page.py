"""A page that holds its own style and pictures. It is built as a tree, so any text stays text."""

import base64
import hashlib
import importlib.resources
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias
from xml.etree.ElementTree import Element, SubElement, tostring

from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath
from voxmodel.viz.lettering import printable
from voxmodel.viz.picture import Picture

Mood: TypeAlias = Literal["good", "bad", "doubt", "plain"]

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Badge(NamedTuple):
    text: str
    mood: Mood


class Headline(NamedTuple):
    label: str
    value: str
    below: str = ""


class RowGroup(NamedTuple):
    """The rows after the first are folded under it."""

    rows: Sequence[Sequence[str]]
    keys: Sequence[float | None]  # To sort the columns of numbers by.
    badge: Badge  # It stands in the last column of text.
    size: int
    note: str = ""


class Closeup(NamedTuple):
    title: str
    badge: Badge
    pictures: Sequence[Picture]
    caption: str


def _add(parent: Element, tag: str, text: str = "", kind: str = "", **attributes: str) -> Element:
    child = SubElement(parent, tag, attributes | ({"class": kind} if kind else {}))
    child.text = printable(text)
    return child


def _resource(name: str) -> str:
    return importlib.resources.files(__package__).joinpath(name).read_text("utf-8")


def _add_picture(parent: Element, picture: Picture, description: str) -> None:
    source = f"data:image/png;base64,{base64.b64encode(picture.png()).decode()}"
    _add(parent, "img", src=source, alt=printable(description))


class Page:
    """Filled from the top."""

    def __init__(self, kind: str, title: str, verdict: Badge) -> None:
        self._root = Element("html", lang="en")
        head = _add(self._root, "head")
        _add(head, "meta", charset="utf-8")
        self._policy = _add(head, "meta", content=_POLICY)
        self._policy.set("http-equiv", "Content-Security-Policy")
        _add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
        _add(head, "title", f"{kind}: {title}")
        _add(head, "style").text = _resource("style.css")
        self._script = ""
        self._main = _add(_add(self._root, "body"), "main")
        header = _add(self._main, "header")
        names = _add(header, "div")
        _add(names, "p", kind, "kind")
        _add(names, "h1", title)
        _add(header, "span", verdict.text, f"badge {verdict.mood}")

    def summary(
        self, picture: Picture | None, headlines: Sequence[Headline], warnings: Sequence[str]
    ) -> None:
        card = _add(self._main, "section", kind="card summary")
        if picture is not None:
            _add_picture(_add(card, "div"), picture, "The whole model")
        listing = _add(card, "dl")
        for label, value, below in headlines:
            entry = _add(listing, "div")
            _add(entry, "dt", label)
            _add(_add(entry, "dd", value), "small", below)
        if warnings:
            listing = _add(self._main, "ul", kind="warnings doubt")
            for warning in warnings:
                _add(listing, "li", warning)

    def heading(self, text: str, note: str = "") -> None:
        _add(self._main, "h2", text)
        if note:
            _add(self._main, "p", note, "note")

    def table(self, headings: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> None:
        """All columns but the first `text_columns` are numbers."""
        table = _add(_add(self._main, "div", kind="card scroll"), "table")
        for group, tag, lines in (("thead", "th", [headings] if headings else []), ("tbody", "td", rows)):
            section = _add(table, group)
            for cells in lines:
                line = _add(section, "tr")
                for column, cell in enumerate([*cells, *[""] * (len(headings) - len(cells))]):
                    _add(line, tag, cell, "text" if column < text_columns else "")

    def sortable_table(self, headings: Sequence[str], groups: Sequence[RowGroup], text_columns: int) -> None:
        """A page can have one. Without scripts, it shows all its rows in their order."""
        controls = _add(self._main, "div", kind="controls", hidden="")
        _add(controls, "input", id="filter", type="search", placeholder="Filter by name")
        choice = _add(controls, "select", id="status")
        _add(choice, "option", "Any status", value="")
        for text in dict.fromkeys(group.badge.text for group in groups):
            _add(choice, "option", text)
        _add(controls, "output", id="count")
        table = _add(_add(self._main, "div", kind="card scroll"), "table", id="pairs")
        top = _add(_add(table, "thead"), "tr")
        for column, heading in enumerate(headings):
            _add(_add(top, "th", kind="text" * (column < text_columns)), "button", heading, type="button")
        for rows, keys, badge, size, note in groups:
            body = _add(table, "tbody", **{"data-status": badge.text, "data-size": str(size)})
            for cells in rows:
                line = _add(body, "tr")
                for column, cell in enumerate([*cells, *[""] * (len(headings) - len(cells))]):
                    _add(line, "td", cell, "text" if column < text_columns else "")
            status = body[0][text_columns - 1]
            status.text = ""
            _add(status, "span", badge.text, f"badge {badge.mood}")
            if size > 1:
                _add(status, "button", f"× {size:,}", "fold", type="button")
            if note:
                _add(status, "small", note)
            for number, key in zip(body[0][text_columns:], keys):
                if key is not None and number.text:
                    number.set("data-key", repr(float(key)))
        self._script = _resource("table.js")
        digest = base64.b64encode(hashlib.sha256(self._script.encode()).digest()).decode()
        self._policy.set("content", f"{_POLICY}; script-src 'sha256-{digest}'")

    def closeups(self, closeups: Sequence[Closeup]) -> None:
        grid = _add(self._main, "div", kind="closeups")
        for title, badge, pictures, caption in closeups:
            figure = _add(grid, "figure", kind="card")
            heading = _add(figure, "div", kind="heading")
            _add(heading, "h3", title)
            _add(heading, "span", badge.text, f"badge {badge.mood}")
            views = _add(figure, "div", kind="views")
            for picture in pictures:
                _add_picture(views, picture, f"A close-up of {title}")
            _add(figure, "figcaption", caption)

    def save(self, path: FilePath, footer: str) -> None:
        _add(self._main, "footer", footer)
        if self._script:
            _add(self._main, "script").text = self._script
        with replacing(path) as file:
            file.write(f"<!doctype html>\n{tostring(self._root, 'unicode', method='html')}\n".encode())
