"""Works out from a recording how its run or campaign goes on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labtm.campaign import Campaign
from labtm.config import Config, load_config, with_settings
from labtm.config.loading import completed, differences
from labtm.errors import InputError
from labtm.parameters.calibration import Calibration, load_calibration
from labtm.parts.estimators import mode_count
from labtm.reading import Flag
from labtm.recording.migration import needs_migration
from labtm.recording.reader import Recording
from labtm.recording.segments import NO_BEARING_ON_RESULTS

# Within this range of the reflectance, `delivered` has changed by less than its stated error.
_EVEN_REFLECTANCE = 0.05


@dataclass(frozen=True)
class Resumption:
    """A plan for resuming a recording: its settings, its calibration and where to go on.

    `position` is a run's next realization, or a campaign's next turn. `repeated` holds the
    earlier turns that a campaign must take again. `changed` holds the settings
    that differ from the recorded ones. `calibration_is_new` says that the file lacks `calibration`.
    """

    path: Path
    config: Config
    changed: Mapping[str, Any]
    campaign: Campaign | None
    position: int
    calibration: Calibration | None
    calibration_is_new: bool
    repeated: tuple[int, ...] = ()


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
        if file:
            swept = campaign.cases[0] if campaign else {}
            asked = completed(lambda more: load_config(file, settings={**more, **given}), swept)
        else:
            asked = with_settings(first, given)
        changed = differences(first, asked)
        if first.simulated == asked.simulated:
            changed.pop("simulate", None)
        else:
            raise InputError(
                f"{path} was recorded on {'simulated' if first.simulated else 'real'} devices, and "
                "a recording cannot mix real and simulated steps.",
                "Give only --resume and --out to continue on those, or start a new file.",
            )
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
        if needs_migration(path):
            _check_same_meaning(
                path, campaign.configs(config) if campaign else [config], calibrations
            )
        recording.check_files(*(campaign.configs(config) if campaign else [config]))
        if campaign is None and len(recording):  # an earlier release may have had another default
            modes = int(recording.read("steps/modes", -1))
            if modes != mode_count(config):
                config = with_settings(config, {"estimator.modes": modes})
        position, lacking = _next_position(recording)
    repeated = {key: given[key] for key in given if key.startswith(NO_BEARING_ON_RESULTS)}
    resumed = with_settings(config, changed | repeated)
    calibration = new or (calibrations[-1] if calibrations else None)
    changed = differences(config, resumed)
    if new is not None:
        resumed = with_settings(resumed, {"calibration": asked.calibration})
    return Resumption(
        path, resumed, changed, campaign, position, calibration, new is not None, lacking
    )


def _check_same_meaning(
    path: Path, configs: Sequence[Config], calibrations: Sequence[Calibration]
) -> None:
    """Refuse to add to figures that formats 1 and 2 hold in a form that has been corrected."""
    tables = [c.values.get("slm2_reflectance") for c in calibrations]
    if any(config.run.latency_steps for config in configs):
        corrected = "learning period, with latency,"
    elif any(table is not None and np.ptp(table) > _EVEN_REFLECTANCE for table in tables):
        corrected = "`delivered`, with an SLM 2 that leaves light unmodulated,"
    else:
        return
    raise InputError(
        f"{path} was recorded with an earlier labtm, whose {corrected} has been corrected since.",
        "Start a new file, so that old and new figures are not pooled.",
    )


def _next_position(recording: Recording) -> tuple[int, tuple[int, ...]]:
    """Where to go on, and the turns before that which a campaign still lacks.

    A run leaves an interrupted realization as it is, and a campaign takes it again.
    """
    if not len(recording):
        return 0, ()
    data = recording.to_xarray(fields=False)
    if (campaign := recording.campaign) is None:
        return int(data["realization"][-1]) + 1, ()
    data, steps = data.isel(step=~data["superseded"].values), recording.config.run.steps
    turn = data["realization"].values * len(campaign.cases) + data["case"].values
    flagged = (data["probe_flag"] != Flag.OK) | (data["flag"].sel(beam="shaped") != Flag.OK)
    lost = np.bincount(turn, (flagged | data["calibration_in_doubt"]).values)
    unproven = np.bincount(turn, data["device_in_doubt"].values)
    whole = (np.bincount(turn) == steps) & ~is_spoiled(lost, steps) & (unproven == 0)
    position = int(np.flatnonzero(whole).max(initial=-1)) + 1
    return position, tuple(np.flatnonzero(~whole[:position]).tolist())


def is_spoiled(unusable_steps: Any, steps: int) -> Any:
    """Whether a campaign has to take a realization again."""
    return 2 * unusable_steps > steps
