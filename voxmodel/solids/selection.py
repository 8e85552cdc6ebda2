"""Which parts of a model are wanted, and which sub-assemblies count as one part."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from voxmodel.runtime.errors import InputError
from voxmodel.solids.assembly import Assembly
from voxmodel.solids.names import as_patterns, match, matches


class Selection(NamedTuple):
    only: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    rigid: tuple[str, ...] = ()

    @classmethod
    def of(cls, *patterns: str | Iterable[str]) -> "Selection":
        return cls(*(tuple(as_patterns(each)) for each in patterns))

    def __bool__(self) -> bool:
        return any(self)

    def drops(self, name: str) -> bool:
        """For a reader, which need not prepare such a part."""
        if self.only and not any(match(pattern, name) for pattern in self.only):
            return True
        return any(match(pattern, name) for pattern in self.exclude)

    def anywhere(self) -> "Selection":
        """What holds for a name even if more may come before or after it in the part's path."""
        return Selection(exclude=self.exclude)

    def applied(self, model: object) -> Assembly:
        return self.applied_to_each([model])[0]

    def applied_to_each(self, models: Sequence[object]) -> list[Assembly]:
        """A pattern needs to pick something in only one of them."""
        assemblies = [model for model in models if isinstance(model, Assembly)]
        if len(assemblies) < len(models):
            raise InputError("it is one part, so there are none to choose from")
        matches(
            [*self.only, *self.exclude, *self.rigid],
            [str(part.name) for each in assemblies for part in each.parts],
        )
        chosen = list(map(self._chosen, assemblies))
        if not any(each.parts for each in chosen):
            raise InputError("every part is left out")
        return chosen

    def _chosen(self, model: Assembly) -> Assembly:
        kept = model.subset(
            number for number, part in enumerate(model.parts) if not self.drops(str(part.name))
        )
        left = [str(part.name) for part in kept.parts]
        return kept.rigid(*(each for each in self.rigid if any(match(each, name) for name in left)))
