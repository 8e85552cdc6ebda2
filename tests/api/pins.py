"""Whether a program written against one surface still works against another."""

import collections
import inspect
from pathlib import Path

PINNED = Path(__file__).with_name("pinned.txt")


def _signature(arguments):
    return inspect.signature(eval(f"lambda {arguments[1:-1]}: None", {"__builtins__": {}}))


def _still_takes(old, new):
    """Arguments keep their names, places and defaults, and new ones are optional."""
    before, after = _signature(old).parameters, _signature(new).parameters
    for place, (name, was) in enumerate(before.items()):
        now = after.get(name)
        if now is None or was.default not in (was.empty, now.default):
            return False
        if was.kind == was.KEYWORD_ONLY:
            if now.kind not in (now.KEYWORD_ONLY, now.POSITIONAL_OR_KEYWORD):
                return False
        elif now.kind != was.kind or list(after).index(name) != place:
            return False
    added = [now for name, now in after.items() if name not in before]
    return all(
        now.default is not now.empty or now.kind in (now.VAR_POSITIONAL, now.VAR_KEYWORD) for now in added
    )


def _split(line):
    name, bracket, rest = line.partition("(")
    return name, bracket + rest


def broken(pinned, current):
    now = dict(map(_split, current))
    return [
        name + was
        for name, was in map(_split, pinned)
        if name not in now or bool(was) != bool(now[name]) or (was and not _still_takes(was, now[name]))
    ]


def grown(pinned, current):
    """No line is ever dropped: a signature that has gained arguments follows its earlier forms."""
    earlier = collections.defaultdict(list)
    for line in pinned:
        earlier[_split(line)[0]].append(line)
    return list(dict.fromkeys(each for line in current for each in (*earlier[_split(line)[0]], line)))
