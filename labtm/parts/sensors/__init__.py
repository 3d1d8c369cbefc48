"""Sensors turn one or several camera frames into a complex field."""

from labtm.config import Config
from labtm.parameters.bench import BenchParameters
from labtm.parts.loading import construct, part_class
from labtm.parts.sensors.protocols import Sensor


def make_sensor(config: Config, parameters: BenchParameters) -> Sensor:
    """The sensor that the settings name."""
    kind, name, options = sensor_class(config), config.sensor.kind, config.sensor.options
    sensor: Sensor = construct(kind, name, options, config=config, parameters=parameters)
    return sensor


def sensor_class(config: Config) -> type[Sensor]:
    kind: type[Sensor] = part_class("sensor.kind", config.sensor.kind)
    return kind
