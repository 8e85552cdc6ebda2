"""The regions of cells. Both codes write an intersection as a space, which binds more tightly than a union."""

import re
from collections.abc import Callable

from voxmodel.runtime.errors import InputError
from voxmodel.solids.transport.regions import EVERYWHERE, MOST_DEPTH, Region, both, either

_TOKEN = re.compile(r"[-+]?[0-9]{1,18}(?:\.[0-9])?(?![0-9.])|\S")


def parse_region(
    text: str,
    union: str,
    complement: str,
    side: Callable[[str], Region],
    cell: Callable[[int], Region] | None = None,
) -> Region:
    """`side` takes a signed surface. `cell` takes the number after a complement sign, if that names a cell."""
    tokens = _TOKEN.findall(text)[::-1]

    def expression(depth: int) -> Region:
        if depth > MOST_DEPTH:
            raise InputError(f"its region is nested more than {MOST_DEPTH} deep")
        terms: list[list[Region]] = [[]]
        while tokens and tokens[-1] != ")":
            if tokens[-1] == union and terms[-1]:
                terms.append([])
                tokens.pop()
            else:
                terms[-1].append(factor(depth))
        if not terms[-1]:
            raise InputError(
                f"its region lacks a surface {'before a closing bracket' if tokens else 'at its end'}"
            )
        return either(*(both(*factors) for factors in terms))

    def factor(depth: int) -> Region:
        token = tokens.pop()
        if token == complement and tokens and depth <= MOST_DEPTH:
            return (
                ~cell(int(tokens.pop()))
                if cell and tokens[-1].isascii() and tokens[-1].isdigit()
                else ~factor(depth + 1)
            )
        if token == "(":
            found = expression(depth + 1)
            if not tokens:
                raise InputError("its region has unbalanced brackets: one is never closed")
            tokens.pop()
            return found
        if token[-1] not in "0123456789":
            raise InputError(f"its region has {token!r} where a surface should be")
        return side(token)

    region = expression(0) if tokens else EVERYWHERE
    if tokens:
        raise InputError("its region has unbalanced brackets: one is closed that was never opened")
    if region.depth > MOST_DEPTH:
        raise InputError(f"its region is nested more than {MOST_DEPTH} deep")
    return region
