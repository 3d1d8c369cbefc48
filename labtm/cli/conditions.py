"""The turbulence of a configuration in the measures that papers quote."""

from labtm.config import Config
from labtm.optics.turbulence import coherence_time, combined_r0, structure_constant

_LINK_M = 1000.0


def turbulence_in_words(config: Config) -> str:
    """One line. For a table-top channel it also gives the 1 km link that behaves alike."""
    geometry, turbulence = config.geometry(), config.turbulence
    rytov, r0_m = turbulence.path_rytov(geometry), combined_r0(config.weather().layers)
    if rytov == 0:
        return "No turbulence."
    parts = [f"Rytov variance {rytov:.3g}", f"r0 {r0_m * 1e3:.3g} mm"]
    if turbulence.profile == "uniform":
        parts.append(f"Cn2 {structure_constant(rytov, geometry):.3g} m^(-2/3)")
    if turbulence.wind_mean_m_s:
        coherence_ms = coherence_time(r0_m, turbulence.wind_mean_m_s) * 1e3
        parts.append(f"coherence time {coherence_ms:.3g} ms")
    if geometry.length_m < _LINK_M / 100:
        aperture_mm = geometry.scaled_to(_LINK_M).aperture_m * 1e3
        wind = turbulence.wind_mean_m_s * geometry.fresnel_scale(_LINK_M)
        parts.append(
            f"equivalent to a 1 km path with a {aperture_mm:.3g} mm aperture and wind of "
            f"{wind:.2g} m/s"
        )
    return ", ".join(parts) + "."
