"""The table [campaign]."""

from pydantic import Field

from drivers.settings import Settings


class CampaignSettings(Settings):
    """How a campaign looks after itself while nobody is watching."""

    reconnections: int = Field(
        default=6,
        ge=0,
        le=100,
        description="How often in a row to reconnect after a device's fault before giving up.",
    )
    reconnect_wait_s: float = Field(
        default=1.0,
        ge=0,
        le=3600,
        description="The wait before the first reconnection. Each further one waits twice as long.",
    )
    recalibrate: bool = Field(
        default=True, description="Measure the reference again when it has drifted."
    )
