"""The predictive estimator: an old probe, carried along by the wind, probes the present channel.

`tests/parts/estimators/predictive_twins.py` states the mathematics of its kernels in plain NumPy.
"""

import math

from labtm.optics.modes import mode_index, mode_orders
from labtm.parts.estimators.predictive.prior import highest_used_order
from labtm.parts.estimators.protocols import Estimator, EstimatorKind

# With this, the estimator expects at least 0.5 % of each field's power to be false. Errors of the
# optics that stay the same from frame to frame do not show as noise, but pass for air.
_LEAST_BENCH_REGULARIZATION = 0.05
_SHORTEST_USEFUL_MEMORY = 10.0  # steps


class PredictiveKind(EstimatorKind):
    """The estimator that follows the turbulence as the wind moves it."""

    default_modes = 55
    # It does not visit each mode in turn, and has long found the beam after so many steps.
    longest_learning_steps = 36
    chooses_probes = follows_phase = needs_wind = is_costly = True

    @property
    def round_steps(self) -> int:
        """It foresees the medium between its probes, and so needs only a few."""
        return min(self.modes, 3)

    @property
    def modes_in_use(self) -> int:
        order = highest_used_order(self.config.geometry(), degree=sum(mode_orders(self.modes)[-1]))
        return min(self.modes, mode_index(0, order) + 1)

    def warnings(self) -> list[str]:
        """A forgetting factor that suits RLS, left in the settings, cripples prediction."""
        forgetting = self.config.estimator.forgetting or 1
        if forgetting == 1 or (memory := -1 / math.log(forgetting)) >= _SHORTEST_USEFUL_MEMORY:
            return []
        return [
            f"A forgetting factor of {forgetting:g} limits the predictive estimator to a memory of "
            f"{memory:.1f} steps, where it usually needs 30 or more. Leave the forgetting factor "
            "out, so that the estimator learns its memory itself."
        ]

    def make(self, camera_errors: bool = False) -> Estimator:
        # Imported late, since reading a recording and running RLS should start quickly.
        from labtm.parts.estimators.predictive.estimator import PredictiveEstimator

        config, settings = self.config, self.config.estimator
        return PredictiveEstimator(
            self.modes,
            config.geometry(),
            config.receiver(),
            latency=config.run.latency_steps + config.overlaps,
            riding=config.run.riding,
            forgetting=settings.forgetting,
            regularization=max(
                settings.regularization, camera_errors * _LEAST_BENCH_REGULARIZATION
            ),
        )
