"""From a command line to an exit status: parsing, warnings, errors and output, for every command."""

import contextlib
import sys
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, Parameter

import voxmodel as vm
from voxmodel.cli.boolean import boolean
from voxmodel.cli.check import check
from voxmodel.cli.clash import clash
from voxmodel.cli.cluster import HERE, Where
from voxmodel.cli.diff import diff
from voxmodel.cli.info import info
from voxmodel.cli.mass import mass
from voxmodel.cli.mesh import mesh
from voxmodel.cli.messages import gathering, has_skipped_parts, warnings_so_far
from voxmodel.cli.options import DEFAULTS, Common
from voxmodel.cli.output import Report, as_json, as_tables, tell
from voxmodel.cli.pores import pores
from voxmodel.cli.progress import showing_progress
from voxmodel.cli.render import render
from voxmodel.cli.section import drawing, section
from voxmodel.cli.view import view
from voxmodel.cli.voxelize import voxelize
from voxmodel.cli.walls import walls
from voxmodel.cli.warm import warm
from voxmodel.io.backups import keeping_inputs
from voxmodel.runtime.errors import VoxmodelError

DONE, CHECK_FAILED, BAD_INPUT = 0, 1, 2
COMMANDS: tuple[Callable[..., Report], ...] = (
    mass,
    clash,
    check,
    diff,
    walls,
    pores,
    voxelize,
    mesh,
    section,
    drawing,
    render,
    view,
    info,
    boolean,
    warm,
)


def run(arguments: Sequence[str]) -> int:
    try:
        command, bound, _ = _app().parse_args(arguments, print_error=False, exit_on_error=False)
    except CycloptsError as error:
        named = [each.__name__ for each in COMMANDS if each.__name__ in arguments[:1]]
        tell("error", f"{' '.join(str(error).split())} See `{' '.join(['voxmodel', *named])} --help`.")
        return BAD_INPUT
    if command not in COMMANDS:  # --help or --version
        command(*bound.args, **bound.kwargs)
        return DONE

    common: Common = bound.arguments.get("common", DEFAULTS)
    where: Where = bound.arguments.get("where", HERE)
    try:
        with keeping_inputs() as replaced:
            with gathering(), showing_progress(), vm.threads(common.threads), where.entered(common):
                report = command(*bound.args, **bound.kwargs)
            warned = warnings_so_far() + replaced
            _write(as_json({**report.facts, "warnings": warned}) if common.json else as_tables(report.tables))
    except (VoxmodelError, MemoryError) as error:
        for message in warnings_so_far()[:1]:  # The first one often explains the error.
            tell("warning", message)
        tell("error", str(error) or "out of memory")
        return BAD_INPUT
    for message in warned:
        tell("warning", message)
    return BAD_INPUT if has_skipped_parts() else DONE if report.passed else CHECK_FAILED


def _app() -> App:
    app = App(
        name="voxmodel",
        help="Weigh, clash-check, voxelize and draw OpenSCAD models, meshes, STEP files and scans.\n\n"
        "Measure and check OpenMC and MCNP models.",
        version=vm.__version__,
        help_format="plaintext",
        default_parameter=Parameter(negative=()),
    )
    for order, command in enumerate(COMMANDS):
        app.command(command, sort_key=order)
    return app


def _write(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        with contextlib.suppress(OSError):
            sys.stdout.close()  # Or Python would try again as it exits.
        raise vm.FileError("standard output", f"cannot be written: {error.strerror}") from None
