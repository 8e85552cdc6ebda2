import locale
import signal
from collections import Counter

import pytest

from tests.outside import skips_are_failures


@pytest.fixture(autouse=True, scope="session")
def _heed_ctrl_c():
    """A shell's background jobs, and all their children, start with it ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and skips_are_failures():
        report.outcome, report.longrepr = "failed", f"nothing may skip in CI: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter):
    """Says what is missing, once for each thing."""
    reasons = Counter(report.longrepr[-1] for report in terminalreporter.stats.get("skipped", ()))
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"{count} skipped: {reason.removeprefix('Skipped: ')}")


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold a time stamp, and parallel workers must agree on the names of tests."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(autouse=True)
def _locale():
    """A native library may leave the C locale behind, in which later tests would read text as ASCII."""
    before = locale.setlocale(locale.LC_CTYPE)
    yield
    locale.setlocale(locale.LC_CTYPE, before)
