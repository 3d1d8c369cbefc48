"""A calibration on the bench's thread, with its news sent to the window."""

from collections.abc import Sequence
from pathlib import Path

from calibration import procedure
from gui.mailbox import Mailbox
from gui.status import CalibrationEnded, CalibrationProgress
from labtm.config import with_settings
from labtm.session import Session


def calibrate(session: Session, mailbox: Mailbox, steps: Sequence[str], path: Path) -> None:
    """If no step fails, the result is saved to a new file and becomes `session.calibration`.

    The caller then hands that to `use_calibration`, however this ended.
    """
    procedure.check_target(path, force=False)
    outcome = procedure.calibrate(
        session.rig,
        session.config,
        session.calibration,
        steps,
        on_progress=lambda step, *frames: mailbox.publish(CalibrationProgress(step.name, *frames)),
        on_result=mailbox.post,
        cancelled=lambda: mailbox.cancelled.is_set() or mailbox.closing.is_set(),
    )
    if outcome.calibration is not None:
        session.calibration = outcome.calibration
        name_calibration(session, None)  # should saving fail, it is in use but in no file
    report = None if outcome.cancelled else procedure.save(outcome, path)
    if outcome.calibration is not None:
        name_calibration(session, path)
    mailbox.post(CalibrationEnded(outcome, report))


def name_calibration(session: Session, path: Path | None) -> None:
    """So that a saved bench.toml and the next connection find it."""
    session.config = with_settings(session.config, {"calibration": path})
