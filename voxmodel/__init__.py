"""An octree and voxel solid modeller whose measurements come with guaranteed brackets."""

import lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi and imported on first use, so that building a model or
# asking for `--help` never waits for numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _fill_hooks() -> None:
    from functools import partial
    from pkgutil import resolve_name

    from voxmodel.runtime import hooks

    for hook, target in (
        (hooks.adopt, "solids.adopt:adopt"),
        (hooks.adopt_part, "solids.adopt:adopt_part"),
        (hooks.cheap_bounds, "solids.bounds:cheap_bounds"),
        (hooks.from_cad, "io.cad.objects:from_objects"),
        (hooks.from_openmc, "io.transport.openmc:from_objects"),
        (hooks.inequality, "solids.implicit.fields:inequality"),
        (hooks.render, "viz.render:render"),
        (hooks.resampled, "voxelize.octrees:resampled"),
    ):
        hook.find = partial(resolve_name, f"{__name__}.{target}")


_fill_hooks()
