"""Media are what the light goes through."""

from labtm.config import Config
from labtm.parts.loading import construct, is_built_in, part_class
from labtm.parts.media.protocols import Medium

_KEY = "medium.kind"


def make_medium(config: Config) -> Medium:
    """The medium that the settings name."""
    name, options = config.medium.kind, config.medium.options
    medium: Medium = construct(part_class(_KEY, name), name, options, config=config)
    return medium


def known_medium(config: Config) -> type[Medium]:
    """The medium's class, as far as it is known without importing what a stored file names."""
    return medium_class(config) if is_built_in(_KEY, config.medium.kind) else Medium


def medium_class(config: Config) -> type[Medium]:
    kind: type[Medium] = part_class(_KEY, config.medium.kind)
    return kind
