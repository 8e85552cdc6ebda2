"""A warning for voxels that are too coarse for a part."""

import warnings
from collections.abc import Sequence

import voxmodel as vm
from voxmodel.runtime.errors import warn
from voxmodel.solids.sheets import split_sheets

_FEW_VOXELS = 5000  # More than this make up their errors between them, unless they are one or two thick.
_FAR_OFF = 0.15
_MOST_PARTS, _BUDGET = 200, 200_000


def warn_if_coarse(model: object, volumes: Sequence[float], cell: float) -> None:
    """`volumes` are those of the voxels of each part, or of the whole. `cell` is that of one voxel."""
    parts = (
        list(model.parts)
        if isinstance(model, vm.Assembly) and len(volumes) > 1
        else [vm.Part(vm.as_solid(model))]
    )
    doubtful = [number for number, volume in enumerate(volumes) if volume < _FEW_VOXELS * cell]
    missed = []
    for number in doubtful[:_MOST_PARTS]:
        solid = parts[number].solid
        if split_sheets(solid)[1]:  # Sheets and points have voxels, and no volume.
            continue
        low, high = solid.bounds
        before = (part.solid for part in parts[:number])
        owners = [each for each in before if ((each.bounds[0] < high) & (low < each.bounds[1])).all()]
        owners = [split_sheets(each)[0] for each in owners]
        with warnings.catch_warnings(action="ignore", category=vm.VoxmodelWarning):
            own = vm.mass_properties(vm.difference(solid, *owners), rtol=0.05, budget=_BUDGET).volume
        if own.lower > 0 and not (1 - _FAR_OFF) * own.lower <= volumes[number] <= (1 + _FAR_OFF) * own.upper:
            missed.append((abs(volumes[number] / own.value - 1), number, own.value))
    if missed:
        _, number, own_volume = max(missed)
        whose = f"the voxels of {parts[number].name!r}" if parts[number].name else "the voxels"
        more = f", and {len(missed) - 1:,} more parts are off by over {_FAR_OFF:.0%}" * (len(missed) > 1)
        held = f"{whose} hold {volumes[number]:.3g} mm³, where it has {own_volume:.3g}"
        warn(f"{held}{more}. Try a smaller voxel, or --fractions")
