"""The table [campaign]."""

from drivers.settings import Settings, setting


class CampaignSettings(Settings):
    """The settings with which an unattended campaign recovers from faults and drift."""

    reconnections: int = setting(6, "attempts to reconnect", ge=0, le=100)
    """How many times in a row to try reconnecting after a device fails, before giving up."""
    reconnect_wait_s: float = setting(1.0, "wait before reconnecting", ge=0, le=3600)
    """The wait before the first attempt to reconnect. Each further wait is twice as long."""
    recalibrate: bool = setting(True, "recalibration after drift")
    """Measure the reference beam again when it has drifted. If this is off, a campaign stops once
    drift spoils most of a realization."""
