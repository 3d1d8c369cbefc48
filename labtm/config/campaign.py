"""The table [campaign]."""

from pydantic import Field

from drivers.settings import Settings


class CampaignSettings(Settings):
    """The settings with which an unattended campaign recovers from faults and drift."""

    reconnections: int = Field(
        default=6,
        ge=0,
        le=100,
        description=(
            "How many times in a row to try reconnecting after a device fails, before giving up."
        ),
    )
    reconnect_wait_s: float = Field(
        default=1.0,
        ge=0,
        le=3600,
        description=(
            "The wait before the first attempt to reconnect. Each further wait is twice as long."
        ),
    )
    recalibrate: bool = Field(
        default=True, description="Measure the reference beam again when it has drifted."
    )
