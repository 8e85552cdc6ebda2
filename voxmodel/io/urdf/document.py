"""A URDF file's elements, each with its place in the text, so that one can be replaced and the rest left alone."""

from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from voxmodel.io.text import encoding_of
from voxmodel.runtime.errors import FileError

_SPACE = b"\xef\xbb\xbf \t\r\n"  # With a byte-order mark.


class Place(NamedTuple):
    line: int
    start: int  # These are offsets in `Document.text`: where the element starts,
    last: int  # and where its end tag does. An empty tag has its own end here.


class Document:
    """`text` is in UTF-8, whatever the file's `encoding`, and has the file's own line ends."""

    def __init__(self, path: str, data: bytes) -> None:
        self.encoding = encoding_of(data)
        try:
            self.text = data.decode(self.encoding).encode()
        except ValueError:
            raise FileError(path, f"the text is damaged, as it is not all {self.encoding}") from None
        self.places: dict[Element, Place] = {}
        # Old files use prefixes that they never declare, so namespaces are not resolved.
        parser, builder = expat.ParserCreate("utf-8"), TreeBuilder()
        body = self.text.lstrip(_SPACE)
        skipped = len(self.text) - len(body)
        lines = self.text.count(b"\n", 0, skipped)

        def start(tag: str, attributes: dict[str, str]) -> None:
            at = skipped + parser.CurrentByteIndex
            self.places[builder.start(tag, attributes)] = Place(lines + parser.CurrentLineNumber, at, at)

        def end(tag: str) -> None:
            element = builder.end(tag)
            self.places[element] = self.places[element]._replace(last=skipped + parser.CurrentByteIndex)

        def refuse(*_: object) -> None:
            raise FileError(path, "it declares entities, which are not read")

        parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, refuse
        try:
            parser.Parse(body.rstrip(b"\0\x1a"), True)
        except expat.ExpatError as error:
            cause = f"this is not valid XML, or it is cut off: {expat.ErrorString(error.code)}"
            raise FileError(path, cause, f"line {lines + error.lineno}") from None
        self.root: Element = builder.close()
        if self.root.tag != "robot":
            raise FileError(path, f"this is not URDF: it holds a <{self.root.tag:.40}>, and no <robot>")
