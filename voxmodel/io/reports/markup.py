"""Writing XML in which any name stays text."""

import html
import re
from xml.etree import ElementTree

from voxmodel.io.atomic import replacing
from voxmodel.io.text import FilePath

# XML 1.0 cannot hold these, even as character references.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_xml(root: ElementTree.Element, path: FilePath) -> None:
    ElementTree.indent(root)
    text = _allowed(ElementTree.tostring(root, "unicode"))
    with replacing(path) as file:
        file.write(f'<?xml version="1.0"?>\n{text}\n'.encode())


def escaped(text: str) -> str:
    """For the value of an attribute."""
    return _allowed(html.escape(text))


def _allowed(text: str) -> str:
    return _FORBIDDEN.sub(lambda found: ascii(found[0])[1:-1], text)
