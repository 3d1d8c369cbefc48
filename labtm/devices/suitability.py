"""Whether the devices that the settings name suit the laser and each other. None is opened."""

import math

from drivers import DeviceError
from drivers.options import WAVELENGTH, usual_panel
from drivers.registry import check_distinct_panels
from labtm.config import Config

_SILICON_SEES_NM = 1100
# Few InGaAs sensors have finer pixels, and most silicon ones do.
_FINEST_INGAAS_UM = 5


def device_warnings(config: Config) -> tuple[str, ...]:
    """Whole sentences about real devices, also where a dry run stands in for them."""
    warnings, laser_nm = _camera_warnings(config), config.channel.wavelength_nm
    for name in ("slm1", "slm2")[: 1 + config.has_slm2]:
        stated_um = getattr(config, name).options.get(WAVELENGTH.name)
        if isinstance(stated_um, int | float) and not math.isclose(
            1e3 * stated_um, laser_nm, rel_tol=0.005
        ):
            warnings.append(
                f"The driver of {name} is told a wavelength of {stated_um:g} µm, but "
                f"channel.wavelength_nm is {laser_nm:g}. Leave out its option `wav_um`."
            )
        if config.simulate:  # A real panel tells its own size.
            warnings += _size_warnings(config, name)
    if config.simulate and config.has_slm2:
        try:
            check_distinct_panels(config.slm1, config.slm2)
        except DeviceError as error:
            warnings.append(f"The real panels would not open. {error.cause} {error.remedy}")
    return tuple(warnings)


def _size_warnings(config: Config, name: str) -> list[str]:
    panel = getattr(config, name)
    usual = usual_panel(panel.driver)
    unstated = all(getattr(panel, key) == type(panel).model_fields[key].default for key in usual)
    others = [f"{name}.{key} = {n:g}" for key, n in usual.items() if n != getattr(panel, key)]
    if not (unstated and others):
        return []
    return [
        f"The dry run gives {name} the default size, which is not that of the usual {panel.driver} "
        f"panel. For that, set {', '.join(others)}."
    ]


def _camera_warnings(config: Config) -> list[str]:
    camera, laser_nm = config.camera, config.channel.wavelength_nm
    if laser_nm <= _SILICON_SEES_NM or (config.simulated and camera.driver == "simulated"):
        return []
    remedy = "Use an InGaAs camera, and set camera.pitch_um to its pitch."
    if config.sensor.kind == "polarization":
        doubt = "The usual polarization cameras have silicon sensors"
        remedy += ' Unless it has polarizers, set sensor.kind to "phase-stepping" or "off-axis".'
    elif camera.driver == "thorcam" or camera.pitch_um < _FINEST_INGAAS_UM:
        doubt = "Most cameras like this one have silicon sensors"
    else:
        return []
    return [
        f"{doubt}, which are blind beyond {_SILICON_SEES_NM} nm and would not see the laser at "
        f"{laser_nm:g} nm. {remedy}"
    ]
