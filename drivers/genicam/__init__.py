"""GenICam cameras, through harvesters."""

from drivers.genicam.loading import require_genicam
from drivers.protocols import Camera
from drivers.settings import CameraSettings


def open_genicam(settings: CameraSettings) -> Camera:
    """The driver. It imports genicam only now, because some computers cannot install it."""
    require_genicam()
    from drivers.genicam.camera import GenicamCamera

    return GenicamCamera(settings)
