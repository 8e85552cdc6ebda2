"""A literal model: files, the calls to make on them, and the truth. It owes nothing to the generator."""

import base64
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path


@dataclass
class PartTruth:
    """Each `_slack` is what writing the file may have changed, for which the reader need not answer."""

    volume: float
    volume_slack: float
    centroid: list | None
    centroid_slack: float
    spread: float = 0.0  # How much larger the volume is if a warped face is split the other way.


@dataclass
class PairTruth:
    """Of the first two parts. Any third is far from both."""

    gap: float
    overlap: float
    overlap_slack: float
    depth: list  # Bounds on the diameter of the largest ball in both.
    burial: list  # Bounds on how deep a point of one lies in the other.
    slack: float  # For all those lengths.
    plain_tolerance: float  # The default, if no digits widen it.
    digits: float  # What the files' digits leave open.
    may_have_skin: bool = False  # Whether the digits may have closed a flush hole.


@dataclass
class Literal:
    files: dict  # Text or bytes, by name. Their parts, in this order, are those of the model.
    calls: dict  # The keyword arguments of each function to call.
    parts: list
    pair: PairTruth | None
    count: int  # Of parts, with any third.
    is_clean: bool  # If so, there is nothing to refuse, doubt or warn of.
    needs_warning: bool
    traits: list
    faults: dict = field(default_factory=dict)  # What was found when it was saved.

    @property
    def format(self):
        return next(iter(self.files)).rpartition(".")[2]

    def unpack(self, folder):
        for name, content in self.files.items():
            Path(folder, name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return [Path(folder, name) for name in self.files]

    def to_json(self):
        files = {
            name: {"base64": base64.b64encode(content).decode()} if isinstance(content, bytes) else content
            for name, content in self.files.items()
        }
        fields = asdict(self) | {"files": files}
        return "{\n" + ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in fields.items()) + "\n}\n"

    @classmethod
    def read(cls, path):
        fields = json.loads(Path(path).read_text())
        fields["files"] = {
            name: content if isinstance(content, str) else base64.b64decode(content["base64"])
            for name, content in fields["files"].items()
        }
        fields["parts"] = [PartTruth(**part) for part in fields["parts"]]
        fields["pair"] = fields["pair"] and PairTruth(**fields["pair"])
        return cls(**fields)
