"""Users' text, made fit to show."""


def printable(text: str) -> str:
    """With escapes for control characters, and for the bytes of a file's name that are not text."""
    return "".join(each if each.isprintable() or each == "\u00a0" else ascii(each)[1:-1] for each in text)
