"""The warning that shaping does worse than the plain Gaussian, with what to change."""

from labtm.analysis.confidence import FEWEST_REALIZATIONS
from labtm.config import Config
from labtm.parts.media import known_medium

# A smaller shortfall is the price of riding probes in still air, or a bench's error.
_TOLERATED_SHORTFALL = 0.03
_FEWEST_STEPS = 20


def losing_advice(
    config: Config,
    figure: str,
    shaped: float,
    gaussian: float,
    steps: int,
    highest_gain: float | None = None,
    in_study: bool = False,
) -> list[str]:
    """A warning if the shaped beam's median of a figure, over so many steps, is the lower one.

    `highest_gain` is the upper end of the gain's confidence interval, if there is one.
    """
    if steps < _FEWEST_STEPS or not shaped < gaussian - _TOLERATED_SHORTFALL * abs(gaussian):
        return []
    if highest_gain is None:
        doubt = f" A report of {FEWEST_REALIZATIONS} or more realizations tells if this is chance."
    else:
        doubt = " More realizations would show whether this is chance." * (highest_gain >= 0)
    return [
        f"Shaping does worse than the plain Gaussian: its median {figure} is {shaped:.3f} against "
        f"{gaussian:.3f}.{doubt} {' '.join(_remedies(config, in_study))}"
    ]


def _remedies(config: Config, in_study: bool) -> list[str]:
    medium, run, remedies = known_medium(config), config.run, []
    if in_study and config.study.snr_db is not None:
        remedies.append("The probes may drown in noise, so try a higher study.snr_db.")
    if in_study and config.study.piston_rad and not run.riding:
        remedies.append("With study.piston_rad, separate probes lose their common phase.")
    lower = ["estimator.modes"] + ["run.latency_steps"] * bool(run.latency_steps)
    lower += ["run.step_ms"] * medium.has_wind
    remedy = f"lower {' or '.join(lower)}"
    if medium.has_wind and not run.riding:
        remedy = f'set run.probing to "riding", or {remedy}'
    remedies.append(f"If the medium changes faster than the estimate can follow, {remedy}.")
    if not in_study:
        remedies.append("If it is slow, check the bench with `labtm calibrate`.")
    return remedies
