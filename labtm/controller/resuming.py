"""Works out from a recording how its run or campaign goes on."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labtm.campaign import Campaign
from labtm.config import Config, load_config, with_settings
from labtm.config.loading import differences
from labtm.errors import InputError
from labtm.parameters.calibration import Calibration, load_calibration
from labtm.parts.estimators import mode_count
from labtm.reading import Flag
from labtm.recording.reader import Recording
from labtm.recording.segments import NO_BEARING_ON_RESULTS


@dataclass(frozen=True)
class Resumption:
    """A plan for resuming a recording: its settings, its calibration and where to go on.

    `position` is a run's next realization, or a campaign's next turn. `changed` holds the settings
    that differ from the recorded ones. `calibration_is_new` says that the file lacks `calibration`.
    """

    path: Path
    config: Config
    changed: Mapping[str, Any]
    campaign: Campaign | None
    position: int
    calibration: Calibration | None
    calibration_is_new: bool


def plan_resumption(
    path: Path, file: Path | None = None, given: Mapping[str, Any] | None = None
) -> Resumption:
    """Go on with a recording's own settings and its newest calibration.

    A settings `file` and `given` settings may repeat those. They may change only the length of the
    run, the table [campaign], and the calibration of a campaign.
    """
    given = dict(given or {})
    with Recording(path) as recording:
        first, campaign = recording.config, recording.campaign
        asked = load_config(file, settings=given) if file else with_settings(first, given)
        changed = differences(first, asked)
        calibrations = [calibration for _, calibration in recording.calibrations()]
        new = None
        if campaign is not None:
            # A settings file need not know what the campaign chose for itself.
            its_own = {*campaign.cases[0], "run.realizations"} - given.keys()
            changed = {k: v for k, v in changed.items() if k not in {*its_own, "calibration"}}
            if asked.calibration and ("calibration" in given or file):
                new = load_calibration(asked.calibration)
                new = None if new.created in [known.created for known in calibrations] else new
        if fixed := [key for key in changed if not key.startswith(NO_BEARING_ON_RESULTS)]:
            raise InputError(
                f"{path} was recorded with another {' and '.join(fixed)}.",
                "Give only --resume and --out to continue with the recorded settings, or start a "
                "new file.",
            )
        config = recording.last_config()
        if campaign is None and len(recording):  # an earlier release may have had another default
            modes = int(recording.read("steps/modes", -1))
            if modes != mode_count(config):
                config = with_settings(config, {"estimator.modes": modes})
        position = _next_position(recording)
    repeated = {key: given[key] for key in given if key.startswith(NO_BEARING_ON_RESULTS)}
    resumed = with_settings(config, changed | repeated)
    calibration = new or (calibrations[-1] if calibrations else None)
    changed = differences(config, resumed)
    if new is not None:
        resumed = with_settings(resumed, {"calibration": asked.calibration})
    return Resumption(path, resumed, changed, campaign, position, calibration, new is not None)


def _next_position(recording: Recording) -> int:
    """A run leaves an interrupted realization as it is, and a campaign takes it again."""
    if not len(recording):
        return 0
    realization, case, index = (
        int(recording.read(f"steps/{name}", -1)) for name in ("realization", "case", "index")
    )
    if recording.campaign is None:
        return realization + 1
    steps = recording.config.run.steps
    probe, shaped = (recording.read(f"{b}/flag", slice(-steps, None)) for b in ("probe", "shaped"))
    unusable = int(((probe != Flag.OK) | (shaped != Flag.OK)).sum())
    finished = index == steps - 1 and not is_spoiled(unusable, steps)
    return recording.campaign.position_of(realization, case) + finished


def is_spoiled(unusable_steps: int, steps: int) -> bool:
    """Whether a campaign has to take a realization again."""
    return 2 * unusable_steps > steps
