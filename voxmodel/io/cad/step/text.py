"""The text of a STEP file, however it was saved."""

import re
from collections import Counter

from voxmodel.runtime.errors import FileError

# Strings and comments. Some programs do not double an apostrophe, and OpenCascade reads on past it.
# The group is atomic, not possessive, which Python 3.11.2 gets wrong.
_QUOTED = re.compile(r"('(?>(?:[^']++|''|'(?!\s*(?:[,)]|/\*)))*)(?:'|\Z)|/\*.*?(?:\*/|\Z))", re.DOTALL)
_DEFINED = re.compile(r"#0*+([0-9]*+)\s*+=")
_BROKEN_WORD = re.compile(r"\n(?<=[\w.#+-]\n)(?=[\w.+-]|[ \t]*=)")


def normalized(path: str, text: str) -> str:
    """In the form that OpenCascade needs: in capitals, with no line that ends within a word, no tab and no comment.

    It takes a string to go on if either of the last two follows it.
    """
    pieces = _QUOTED.split(text)
    pieces[::2] = [_BROKEN_WORD.sub("", piece.upper().replace("\t", " ")) for piece in pieces[::2]]
    pieces[1::2] = [piece if piece[0] == "'" else " " + "\n" * piece.count("\n") for piece in pieces[1::2]]
    text, code = "".join(pieces), "".join(pieces[::2])
    if "ISO-10303-21" not in text[:65536]:
        raise FileError(path, "this is not a STEP file: it does not start with ISO-10303-21", "line 1")
    if "END-ISO-10303-21" not in text:
        last_line = text.rstrip().count("\n") + 1
        raise FileError(path, "the file is cut off before END-ISO-10303-21", f"line {last_line}")
    if "ISO-10303-21" in code.partition("END-ISO-10303-21")[2]:
        raise FileError(path, "this is several STEP files joined together. Split it after END-ISO-10303-21;")
    # OpenCascade would pick one of the two, or crash, or never finish, and not always the same.
    for number, count in Counter(_DEFINED.findall(code)).most_common(1):
        if count > 1:
            raise FileError(path, f"the file is damaged: #{number or '0':.20} is defined more than once")
    return text
