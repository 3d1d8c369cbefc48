"""Sensors turn one or several camera frames into a complex field."""

from labtm.config import Config
from labtm.parameters.bench import BenchParameters
from labtm.parts.loading import construct, part_class
from labtm.parts.sensors.protocols import Sensor


def make_sensor(config: Config, parameters: BenchParameters) -> Sensor:
    """The sensor that the settings name."""
    name, options = config.sensor.kind, config.sensor.options
    kind = part_class("sensor.kind", name)
    sensor: Sensor = construct(kind, name, options, config=config, parameters=parameters)
    return sensor
