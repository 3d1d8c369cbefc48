"""A real medium, such as hot air, a turning plate or a multimode fibre."""

import math

from labtm.config import Config
from labtm.parts.media.protocols import Medium


class RealMedium(Medium):
    """Whatever stands in the beam. labtm cannot move it, and knows it only by its frames.

    Its time is the frames' own, from the first of each realization. Only the operator can take it
    out, for a calibration, and not even that unless it is `removable`.
    """

    has_wind = phase_drifts = is_real = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.has_wind = config.medium.removable  # Prediction needs to know the path.
        self._began_s = math.nan

    @classmethod
    def phrases(cls, config: Config) -> dict[str, str]:
        stays = "" if config.medium.removable else " that cannot be taken out"
        return {"medium.kind": f"real medium{stays}"}

    @property
    def time_s(self) -> float:
        return 0.0 if math.isnan(self._began_s) else self.frame_time_s - self._began_s

    def begin(self, realization: int) -> None:
        super().begin(realization)
        self._began_s = math.nan

    def note_frame(self, time_s: float) -> None:
        super().note_frame(time_s)
        self._began_s = time_s if math.isnan(self._began_s) else self._began_s

    def warnings(self, on_bench: bool) -> list[str]:
        if self.config.medium.removable:
            return []
        return [
            "The medium cannot be taken out, so the reference's wavefront and the launched power "
            "are unknown, and labtm gives neither η nor delivered. Powers are in units of the "
            "Gaussian's in the aperture, as it was at the calibration, or else at the start."
        ]
