"""A pytest plugin: one line says what was skipped, and in CI a skipped test is a failure.

CI excuses one reason, the absence of other people's reference files, which no clone includes.
"""

import os
from collections import Counter

import pytest

from tests import support

NO_REFERENCE_FILES = "the reference files in ../shared are absent"


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's reference files, beside the checkout."""
    support.skip_unless(support.SHARED.is_dir(), NO_REFERENCE_FILES)
    return support.SHARED


class Skips:
    def __init__(self):
        self._reasons = Counter()

    def pytest_runtest_logreport(self, report):
        if report.skipped:
            expected_failure = hasattr(report, "wasxfail")
            reason = "expected to fail" if expected_failure else report.longrepr[2]
            self._reasons[reason.removeprefix("Skipped: ")] += 1

    pytest_collectreport = pytest_runtest_logreport

    def _forbidden(self):
        excused = set() if support.SHARED.is_dir() else {NO_REFERENCE_FILES}
        return bool(os.environ.get("CI") and self._reasons.keys() - excused)

    def pytest_sessionfinish(self, session):
        if self._forbidden() and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        if self._reasons:
            told = "; ".join(f"{n} because {reason}" for reason, n in self._reasons.most_common())
            failed = self._forbidden()
            opening = "FAILED: CI allows no skipped test. " if failed else ""
            terminalreporter.line(f"{opening}Tests skipped: {told}.", red=failed, yellow=not failed)


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # pytest-xdist's workers report to the main process
        config.pluginmanager.register(Skips())
