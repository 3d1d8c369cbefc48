"""The doctor's examination, finding by finding."""

import textwrap
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict

from labtm.config import Config
from labtm.doctor.examination import examine
from labtm.doctor.findings import Finding, Severity
from labtm.tasks.result import Result
from labtm.tasks.user import ask_operator


def take_examination(settings: Config, tell: Callable[[str], None]) -> Result:
    """`tell` is given each finding in words as soon as it is made. The result is the verdict."""
    findings = []
    with closing(examine(settings, ask_operator)) as examination:
        for finding in examination:
            findings.append(finding)
            tell(_lines(finding))
    failed = [finding.topic for finding in findings if finding.status == Severity.FAILED]
    bench = "simulated bench" if settings.simulated else "bench"
    verdict = (
        f"These checks failed: {', '.join(failed)}." if failed else f"The {bench} can measure."
    )
    summary = {"ok": not failed, "simulated": settings.simulated}
    return Result(summary | {"findings": [asdict(finding) for finding in findings]}, verdict)


def _lines(finding: Finding) -> str:
    head = f"{finding.status:<8}{finding.topic:<20}"
    lines = [
        line
        for text in (finding.message, finding.remedy)
        for line in textwrap.wrap(text, 72, break_long_words=False, break_on_hyphens=False)
    ]
    return head + f"\n{' ' * len(head)}".join(lines)
