"""How long a campaign will take, and how much of the disk it will fill."""

import math
from typing import NamedTuple

from labtm.analysis.knowable import is_real
from labtm.campaign import Campaign
from labtm.config import Config
from labtm.config.devices import DEFAULT_EXPOSURE_S
from labtm.parameters.bench import cell_grid
from labtm.parameters.calibration import load_calibration
from labtm.parts.estimators import mode_count
from labtm.parts.loading import is_built_in
from labtm.parts.sensors import sensor_class

# A frame of the optical twin on an ordinary computer. A real frame costs, besides settling and
# exposure, about one refresh of a panel and the camera's read-out.
_SIMULATED_FRAME_S = 0.006
_TRANSFER_S = 0.025
_FIGURES_BYTES = 300


class CampaignForecast(NamedTuple):
    """What a campaign is expected to take. For one that has no end, it is for one round."""

    steps: int
    duration_s: float
    disk_bytes: int

    def __str__(self) -> str:
        size = self.disk_bytes / 1e6
        disk = f"{size / 1e3:.1f} GB" if size >= 1000 else f"{math.ceil(size)} MB"
        return (
            f"{self.steps:,} steps, about {duration_in_words(self.duration_s)} and {disk} of disk"
        )


def forecast(common: Config, campaign: Campaign, position: int = 0) -> CampaignForecast:
    """The forecast from a position on, by the settings and the calibration that they name."""
    configs, steps = campaign.configs(common), common.run.steps
    turns = max(0, (common.run.realizations or 1) * len(configs) - position)
    frames = sum(map(_frames_a_step, configs)) / len(configs) * steps * turns
    modes = max(map(mode_count, configs))
    field_bytes = 8 * common.channel.output_pixels**2
    size = turns * (steps * (2 * field_bytes + 64 * modes + _FIGURES_BYTES) + modes * field_bytes)
    if common.run.raw_frames:
        size += round(frames * 2 * (2 * cell_grid(common).size) ** 2)
    return CampaignForecast(turns * steps, frames * _frame_time_s(common), size)


def duration_in_words(seconds: float) -> str:
    """Such as "40 s", "12 min" or "3 h 50 min"."""
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def _frames_a_step(config: Config) -> float:
    run = config.run
    known = is_built_in("sensor.kind", config.sensor.kind)  # The settings may be a stored file's.
    frames_a_beam = len(sensor_class(config).beam_factors) if known else 1
    checks = math.ceil(run.steps / run.check_every) / run.steps
    beams = 1 + (run.probing == "separate") + run.gaussian + checks
    if known and not sensor_class(config).has_reference:
        return frames_a_beam * beams
    return frames_a_beam * beams + checks * (config.calibration is not None or is_real(config))


def _frame_time_s(config: Config) -> float:
    if config.simulated:
        return _SIMULATED_FRAME_S
    measured = load_calibration(config.calibration).values if config.calibration else {}
    settle_s = measured.get("slm1_settle_s", config.slm1.settle_ms / 1e3)
    stated_ms = config.camera.exposure_ms
    exposure_s = stated_ms / 1e3 if stated_ms else measured.get("exposure_s", DEFAULT_EXPOSURE_S)
    return float(settle_s + exposure_s + _TRANSFER_S)
