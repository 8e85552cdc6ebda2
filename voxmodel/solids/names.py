"""The names of parts as paths in a tree, such as "arm/servo (2)/case", and the patterns that pick from it."""

import difflib
import fnmatch
import functools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from voxmodel.runtime.errors import InputError

_COPY_NUMBER = re.compile(r" \(\d+\)$")


def stem(name: str) -> str:
    """Without the numbers that tell copies apart, which depend on their order."""
    return "/".join(_COPY_NUMBER.sub("", step) for step in name.split("/"))


def ancestors(name: str) -> list[str]:
    """The sub-assemblies that a part is in, outermost first."""
    return [name[:end] for end, character in enumerate(name) if character == "/" and end]


def as_patterns(given: str | Iterable[str]) -> list[str]:
    patterns = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for pattern in patterns:
        if not isinstance(pattern, str) or not pattern:
            raise InputError(f"a pattern must be a name, perhaps with * and ?, not {pattern!r:.80}")
    return patterns


def match(pattern: str, name: str) -> str | None:
    """The outermost sub-assembly on the way to a part, or the part, whose path ends as `pattern` says."""
    return next((node for node in (*ancestors(name), name) if _ends_in(pattern, node)), None)


@functools.lru_cache(maxsize=1 << 16)
def _ends_in(pattern: str, node: str) -> bool:
    pattern = _composed(pattern).rstrip("/") or pattern
    return any(end == pattern or fnmatch.fnmatchcase(end, pattern) for end in _endings(_composed(node)))


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _endings(node: str) -> Iterator[str]:
    for form in dict.fromkeys((node, _COPY_NUMBER.sub("", node), stem(node))):
        yield from (form[len(above) + 1 :] for above in ancestors(form))
        yield form


def matches(patterns: str | Iterable[str], names: Sequence[str]) -> dict[int, str]:
    """By number, each part that a pattern picks, with what it matched. A pattern that picks none is an error."""
    found: dict[int, str] = {}
    for pattern in as_patterns(patterns):
        own = {number: node for number, name in enumerate(names) if (node := match(pattern, name))}
        if not own:
            raise InputError(f"no part matches {pattern!r:.200}.{_suggestion(pattern, names)}")
        found |= {number: min(node, found.get(number, node), key=len) for number, node in own.items()}
    return dict(sorted(found.items()))


def _suggestion(pattern: str, names: Sequence[str]) -> str:
    nodes = dict.fromkeys(stem(node) for name in names for node in (*ancestors(name), name))
    known = [end for node in nodes for end in _endings(node)]
    return f" The nearest name is {nearest_of(pattern.strip('*'), known)!r}" if known else ""


def nearest_of(wanted: str, names: Iterable[str]) -> str:
    known, wanted = {name.casefold(): name for name in names}, wanted.casefold()
    holding = sorted((each for each in known if wanted in each), key=len)
    return known[(holding or difflib.get_close_matches(wanted, known, n=1, cutoff=0))[0]]
