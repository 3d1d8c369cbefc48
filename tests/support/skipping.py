"""A pytest plug-in that skips what this computer cannot run, and says how to install the rest.

In CI, where the variable CI is set, a skip is a failure unless no package could have prevented it.
"""

import os
from pathlib import Path

import pytest

from tests.support.requirements import (
    LINUX,
    NOT_AVAILABLE,
    NOT_INSTALLED,
    REQUIREMENTS,
    install_command,
    is_met,
)

# A test that fails in importing one of these packages is skipped if the requirement is not met.
_REQUIREMENT_OF_PACKAGE = {
    "PyQt6": "qt",
    "cv2": "opencv",
    "genicam": "genicam",
    "harvesters": "genicam",
    "hcipy": "hcipy",
}


def pytest_configure(config):
    names = ", ".join(REQUIREMENTS)
    config.addinivalue_line("markers", f"requires(*names): skip without one of: {names}.")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    for marker in item.iter_markers("requires"):
        for name in marker.args:
            if not is_met(name):
                item.add_marker(pytest.mark.skip(reason=REQUIREMENTS[name].reason))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    call = getattr(report, "call", None)
    return _judged(report, collector.path, call and call.excinfo)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item, call):
    return _judged((yield), item.path, call.excinfo)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter):
    yield
    stats = terminalreporter.stats
    reports = [report for kind in ("skipped", "failed", "error") for report in stats.get(kind, ())]
    if any(NOT_INSTALLED in _skip_reason(report) for report in reports):
        system = " on Debian or Ubuntu" if LINUX else ""
        terminalreporter.write_line(
            f"Some tests need what pip cannot install. To get it all{system}: {install_command()}"
        )


def _judged(report, path, excinfo):
    if report.failed and excinfo and (name := _unmet_import(excinfo.value)):
        report.outcome, report.longrepr = "skipped", (str(path), 0, REQUIREMENTS[name].reason)
    in_ci = os.environ.get("CI", "").lower() not in ("", "0", "false")
    if in_ci and report.skipped and not hasattr(report, "wasxfail"):
        reason = _skip_reason(report)
        if NOT_AVAILABLE not in reason:
            report.outcome, report.longrepr = "failed", f"No test may be skipped in CI. {reason}"
    return report


def _skip_reason(report):
    text = report.longrepr[2] if isinstance(report.longrepr, tuple) else report.longrepr
    return text if isinstance(text, str) else ""


def _unmet_import(error):
    """The unmet requirement whose failed import caused this exception, or None."""
    while error is not None:
        if isinstance(error, ImportError):
            places = {*(error.name or "").split("."), *Path(error.path or "").parts}
            for package, name in _REQUIREMENT_OF_PACKAGE.items():
                if package in places and not is_met(name):
                    return name
        error = error.__cause__ or error.__context__
    return None
