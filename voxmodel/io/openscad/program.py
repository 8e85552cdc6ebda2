"""Running the `openscad` program."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

from voxmodel.io.text import decode, reason
from voxmodel.runtime.errors import InputError, warn
from voxmodel.runtime.limits import memory_limit, setting
from voxmodel.runtime.parallel.threads import checkpoint
from voxmodel.runtime.progress import Task
from voxmodel.runtime.stopping import undone_by

PLACE = re.compile(r",? in file \"?(?:.*/)?<stdin>\"?, line (\d+)")

_SECONDS = 120
_LEAST_MEMORY = 1 << 30
_MOST_WARNINGS = 20
_CHECKPOINT_SECONDS = 0.05
_MAC_PROGRAM = "/Applications/OpenSCAD.app/Contents/MacOS/OpenSCAD"
_RESOURCES = ("../share/openscad", "../share/openscad-nightly", "../Resources", ".")
_LOSS = re.compile(
    r"^(?:Can't (?:open|read|find)|Could not read|Fail(?:ed|ure)|Ignoring unknown (?:module|function)|"
    r"Unsupported|Illegal|Not enough input|Range check|Bad range parameter|Ignoring text)|"
    r"couldn't be opened|not enabled|failed\b"
)
_MESSAGE = re.compile(r"^(?:[A-Z]+-)?(ERROR|WARNING): (?:Parser error: )?(.*)", re.MULTILINE)


class MissingProgramError(InputError):
    """Reads on from the name of what was wanted."""


class Result(NamedTuple):
    output: bytes
    status: int
    errors: list[str]
    warnings: list[str]
    log: str

    @property
    def last_words(self) -> str:
        return self.log.strip().rpartition("\n")[2]

    def require_success(self) -> None:
        if self.status:
            cause = f"OpenSCAD (2021.01 or later is needed) failed with status {self.status}"
            raise InputError(f"{cause}: {self.last_words:.200}" if self.last_words else cause)


def run(
    source: str, export_format: str, folder: str, assignments: Iterable[str] = (), preview: bool = False
) -> Result:
    # Through pipes, the file's name and encoding never reach OpenSCAD, and no temporary file is needed.
    defines = [f"-D{each}" for each in assignments]
    # For a CSG tree, --render only sets $preview. It would take a plain word after it as its value.
    mode = [] if preview else ["--render"]
    command = [location(), *mode, "--export-format", export_format, "-o", "-", *defines, "-"]
    seconds = setting("VOXMODEL_OPENSCAD_SECONDS", _SECONDS)
    try:
        with Task("Running OpenSCAD"):
            output, complaints, status = _completed(command, source.encode(), folder, seconds)
    except subprocess.TimeoutExpired:
        cause = f"OpenSCAD did not finish in {seconds:g} s. Set VOXMODEL_OPENSCAD_SECONDS to wait longer."
        raise InputError(cause) from None
    except (OSError, ValueError) as error:
        raise InputError(f"OpenSCAD cannot be run: {reason(error)}") from None
    log = decode(complaints)
    if "bad_alloc" in log:
        raise InputError("OpenSCAD ran out of memory. Use fewer facets, or set VOXMODEL_MEMORY_GB.")
    messages = list(dict.fromkeys(_MESSAGE.findall(log)))
    errors, warnings = ([text for kind, text in messages if kind == each] for each in ("ERROR", "WARNING"))
    if len(warnings) > _MOST_WARNINGS:
        warnings.sort(key=lambda text: not _LOSS.search(text))
        warnings[_MOST_WARNINGS:] = [f"there are {len(warnings) - _MOST_WARNINGS:,} more warnings"]
    return Result(output, status, errors, warnings, log)


def pass_on(warning: str, worded: str) -> list[str]:
    """Issues one of OpenSCAD's warnings. It is also a doubt if something that the model asks for is missing."""
    if not _LOSS.search(warning):
        warn(worded)
        return []
    warn(doubt := f"{worded.rstrip('.!')}. Material may be missing, so nothing is guaranteed")
    return [doubt]


def library_folders() -> list[str]:
    """Where OpenSCAD looks for a file that is not beside the one that names it, in its order."""
    own = "~/.local/share" if sys.platform == "linux" else "~/Documents"
    installed = os.path.dirname(os.path.realpath(location()))
    return [
        *filter(None, os.environ.get("OPENSCADPATH", "").split(os.pathsep)),
        os.path.expanduser(f"{own}/OpenSCAD/libraries"),
        *(os.path.join(installed, each, "libraries") for each in _RESOURCES),
    ]


def _completed(command: list[str], source: bytes, folder: str, seconds: float) -> tuple[bytes, bytes, int]:
    pipe, memory = subprocess.PIPE, max(memory_limit(), _LEAST_MEMORY)
    with (
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, cwd=folder or None) as process,
        ThreadPoolExecutor(1) as talker,
        undone_by(process.kill),
    ):
        if sys.platform == "linux":  # It is still waiting for its input.
            import resource

            with contextlib.suppress(OSError):  # It may have ended.
                if not 0 <= resource.getrlimit(resource.RLIMIT_DATA)[0] < memory:
                    resource.prlimit(process.pid, resource.RLIMIT_DATA, (memory, memory))
        answer = talker.submit(process.communicate, source, seconds)
        while not wait([answer], _CHECKPOINT_SECONDS).done:  # Ctrl-C reaches other threads only like this.
            checkpoint()
        return *answer.result(), process.returncode


def is_installed() -> bool:
    try:
        return bool(location())
    except MissingProgramError:
        return False


def location() -> str:
    chosen = os.environ.get("VOXMODEL_OPENSCAD")
    found = shutil.which(chosen) if chosen else shutil.which("openscad") or shutil.which(_MAC_PROGRAM)
    if found:
        return os.path.abspath(found)
    if chosen:
        raise MissingProgramError(
            f"needs OpenSCAD, but VOXMODEL_OPENSCAD is {chosen!r}, which is not a program"
        )
    raise MissingProgramError("needs OpenSCAD, which is not on PATH. Install it, or set VOXMODEL_OPENSCAD.")
