"""Settings: one model for each table of bench.toml, the presets, and how they are read."""

from labtm.config.loading import load_config, with_settings
from labtm.config.model import Config

__all__ = ["Config", "load_config", "with_settings"]
