"""Makes a literal model's calls through the public API, and holds the answers against its truth."""

import tempfile
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

import voxmodel as vm

_DEEPEST_CONTACT = 0.01  # Poor digits excuse no more than this.
_BURIED = 3  # Tolerances.
_ROOM_FOR_DIGITS = 4  # A reader must bound what they leave open, without knowing how they were rounded.
_PAIR_RTOL = 0.01
_NEARLY = 1 + 1e-6
# These findings are of answers that are unhelpful. All others are of answers that are wrong.
REFUSED, DOUBTED, WARNED = (f"a clean file is {how}" for how in ("refused", "not guaranteed", "warned about"))


@dataclass
class Findings:
    faults: dict = field(default_factory=dict)  # The details of each kind of fault.
    counts: Counter = field(default_factory=Counter)


def _holds(estimate, least, most, slack):
    return bool(
        np.all((estimate.lower <= np.add(most, slack)) & (np.subtract(least, slack) <= estimate.upper))
    )


def _shown(estimate):
    return f"[{np.asarray(estimate.lower).tolist()}, {np.asarray(estimate.upper).tolist()}]"


class _Examination:
    def __init__(self, literal, findings):
        self.literal, self.findings, self.truth = literal, findings, literal.pair
        self.heard = []

    def require(self, holds, fault, details=""):
        if not holds:
            self.findings.faults.setdefault(fault, details)

    def count(self, word, happened=True):
        self.findings.counts[word] += bool(happened)

    def call(self, name, *arguments):
        """The result, and the warnings that came with it."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("always", vm.VoxmodelWarning)
            result = getattr(vm, name)(*arguments, **self.literal.calls[name])
        said = [str(each.message) for each in caught if issubclass(each.category, vm.VoxmodelWarning)]
        self.heard += said
        return result, said

    def expect_silence(self, said):
        self.require(not (said and self.literal.is_clean), WARNED, "; ".join(said))

    def is_guaranteed(self, result):
        guaranteed = getattr(result, "guaranteed", self.parts_are_guaranteed)
        self.count("guaranteed" if guaranteed else "not guaranteed")
        self.require(guaranteed or not self.literal.is_clean, DOUBTED, "; ".join(self.heard))
        self.require(guaranteed or self.heard, "the guarantee is withdrawn without a warning")
        return guaranteed

    def bracket(self, name, estimate, truth, slack, most=None):
        holds = _holds(estimate, truth, truth if most is None else most, slack)
        details = f"{_shown(estimate)} for {truth} ± {slack:.3g}"
        self.require(holds, f"the {name} is outside its bracket", details)

    def run(self, paths):
        solids, self.parts_are_guaranteed = [], True
        for path in paths:
            model, said = self.call("load", path)
            self.expect_silence(said)
            solids += [part.solid for part in model.parts] if isinstance(model, vm.Assembly) else [model]
        if len(solids) != self.literal.count:
            self.require(self.heard, "parts are lost or gained without a warning", f"{len(solids)} are read")
            self.count("not guaranteed")
            return
        for solid, truth in zip(solids, self.literal.parts):
            self.mass(solid, truth)
        if "interference" in self.literal.calls:
            self.clash(solids)
        if "distance" in self.literal.calls:
            self.distance(solids)

    def mass(self, solid, truth):
        found, said = self.call("mass_properties", solid)
        self.expect_silence(said)
        self.count(
            "wide", found.volume.width > self.literal.calls["mass_properties"]["rtol"] * truth.volume * 1.01
        )
        if self.literal.needs_warning and not self.heard:
            readings = truth.volume, truth.volume + truth.spread
            holds_both = truth.spread and all(
                _holds(found.volume, v, v, truth.volume_slack) for v in readings
            )
            self.require(holds_both, "a guess is made without a warning", _shown(found.volume))
        if not self.is_guaranteed(found):
            self.parts_are_guaranteed = False
            return
        self.bracket("volume", found.volume, truth.volume, truth.volume_slack, truth.volume + truth.spread)
        if truth.centroid is not None:
            self.bracket("centroid", found.centroid, truth.centroid, truth.centroid_slack)

    def distance(self, solids):
        found, said = self.call("distance", *solids[:2])
        is_wide = found.width > max(_PAIR_RTOL * found.lower, self.truth.plain_tolerance / 2)
        self.count("wide", is_wide and said)
        self.expect_silence([] if is_wide else said)
        if self.is_guaranteed(found):
            self.bracket("distance", found, self.truth.gap, self.truth.slack)

    def clash(self, solids):
        truth, options = self.truth, self.literal.calls["interference"]
        report, said = self.call("interference", solids)
        pair = _first_pair(report)
        status, clearance = pair.status if pair else "clear", options.get("clearance", 0)
        self.count(status)
        plain = options.get("tolerance", truth.plain_tolerance)
        widest = max(plain, _ROOM_FOR_DIGITS * truth.digits) * 1.005  # A CAD part has a loose box.
        tolerance = getattr(pair, "tolerance", report.tolerance) if pair else widest
        if status != "undecided" and not 0 < clearance <= widest:
            self.expect_silence(said)
        if pair and status != "undecided":
            self.require(
                tolerance <= widest, "the tolerance is too large", f"{tolerance} for at most {widest}"
            )
        if solids[2:]:
            self.third_part(solids, report, pair)
        deserves = report.guaranteed and all(each.status == "contact" for each in report.pairs)
        self.require(deserves or not report.passed, "what is not proved passes")
        self.require(report.passed or not deserves, "what is proved does not pass")
        if not self.is_guaranteed(report):
            return
        self.verdict(status, clearance, min(tolerance, widest), options.get("tolerance"))
        if pair:
            self.count("wide", status == "overlap" and pair.overlap.width > 2 * _PAIR_RTOL * truth.overlap)
            if not (truth.may_have_skin and pair.gap.lower == 0):  # Then the parts may touch as written.
                self.bracket("gap", pair.gap, truth.gap, truth.slack)
            self.bracket("overlap", pair.overlap, truth.overlap, truth.overlap_slack)
            if hasattr(pair, "depth"):
                self.bracket("depth", pair.depth, truth.depth[0], truth.slack, truth.depth[1])

    def third_part(self, solids, report, pair):
        listed = [each for each in report.pairs if each is not pair and each.status != "undecided"]
        self.require(not listed, "a far-off part is not clear", str(listed))
        without = self.call("interference", solids[:2])[0]
        # A pair that is not listed has no tolerance to show.
        seen = [
            each and (each.status, getattr(each, "tolerance", whole.tolerance))
            for whole, each in ((report, pair), (without, _first_pair(without)))
        ]
        self.require(seen[0] == seen[1], "a third part changes a pair", f"{seen[0]}, but alone {seen[1]}")

    def verdict(self, status, clearance, tolerance, given):
        truth = self.truth
        details = f"{status} with a tolerance of {tolerance}"
        depth, burial, slack = truth.depth[0] - truth.slack, truth.burial[0] - truth.slack, truth.slack
        plain = min(tolerance, given or truth.plain_tolerance / 2)
        if status in ("contact", "clear", "close"):
            # The user's tolerance is never widened, so what the digits have lost is not in the file to be found.
            lost = truth.digits if given else 0.0
            self.require(depth - lost <= tolerance * _NEARLY, "an overlap is hidden", details)
            excused = (given or _DEEPEST_CONTACT) + truth.digits
            self.require(depth <= excused * _NEARLY, "an overlap is hidden", details)
            self.require(
                burial <= _BURIED * tolerance or depth > tolerance, "a buried part is hidden", details
            )
        if status == "clear":
            self.require(truth.gap + slack >= clearance - tolerance, "a narrow gap is hidden", details)
        if status == "contact" and truth.gap - slack > tolerance * _NEARLY + truth.digits:
            # A pin that meets such a skin is in contact as written.
            self.require(truth.may_have_skin, "a contact is false", details)
            self.require(truth.gap + slack >= clearance - tolerance, "a narrow gap is hidden", details)
        if status == "close":
            slack += truth.digits  # The verdict is on the parts as written, and errs on the safe side.
            self.require(plain / _NEARLY <= truth.gap + slack, "parts that touch are called close", details)
            self.require(truth.gap - slack <= clearance, "parts that are clear are called close", details)
        if status == "overlap":
            deepest = max(truth.depth[1], truth.burial[1]) - truth.gap + slack
            self.require(deepest * _NEARLY >= plain, "an overlap is false", details)


def _first_pair(report):
    return next((pair for pair in report.pairs if (pair.a, pair.b) == (0, 1)), None)


def examine(literal, findings=None):
    """Adds to `findings` as it goes, so that they outlast an interruption."""
    examination = _Examination(literal, findings or Findings())
    with tempfile.TemporaryDirectory() as folder, vm.threads(1):
        try:
            examination.run(literal.unpack(folder))
        except vm.VoxmodelError as error:
            examination.count("refused")
            examination.require(not literal.is_clean, REFUSED, str(error))
        except Exception as error:
            examination.require(False, f"raised {type(error).__name__}", traceback.format_exc(-3))
    return examination.findings
