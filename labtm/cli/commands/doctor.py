"""`labtm doctor`."""

import textwrap
from contextlib import closing
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from labtm.cli import options as o
from labtm.cli.console import DEVICE_FAULT, USER_MISTAKE, ask_operator, emit, say

if TYPE_CHECKING:
    from labtm.doctor.findings import Finding


@o.shared_options(*o.BENCH)
def command(given: o.GivenSettings, as_json: o.Json = False) -> None:
    """Check the installation, the devices and the light.

    This opens the shutter. Each problem that is found comes with a remedy.
    """
    from labtm.doctor.examination import examine
    from labtm.doctor.findings import Severity

    settings = given.config()
    findings = []
    with closing(examine(settings, ask_operator)) as examination:
        for finding in examination:
            findings.append(finding)
            if as_json:
                say(_lines(finding))
            else:
                print(_lines(finding), flush=True)
    failed = [finding.topic for finding in findings if finding.status == Severity.FAILED]
    bench = "simulated bench" if settings.simulated else "bench"
    verdict = (
        f"\nThese checks failed: {', '.join(failed)}." if failed else f"\nThe {bench} can measure."
    )
    result = {"ok": not failed, "simulated": settings.simulated}
    emit(result | {"findings": [asdict(finding) for finding in findings]}, as_json, verdict)
    if failed:
        is_mistake = "settings" in failed and "shutter" not in failed
        raise typer.Exit(USER_MISTAKE if is_mistake else DEVICE_FAULT)


def _lines(finding: "Finding") -> str:
    head = f"{finding.status:<8}{finding.topic:<20}"
    lines = [
        line
        for text in (finding.message, finding.remedy)
        for line in textwrap.wrap(text, 72, break_long_words=False, break_on_hyphens=False)
    ]
    return head + f"\n{' ' * len(head)}".join(lines)
