"""Writes the GenICam description of the virtual camera: one 8-byte register a feature."""

from dataclasses import dataclass

HEAD = """<?xml version="1.0" encoding="utf-8"?>
<RegisterDescription ModelName="Virtual" VendorName="labtm" StandardNameSpace="None"
 SchemaMajorVersion="1" SchemaMinorVersion="1" SchemaSubMinorVersion="0" MajorVersion="1"
 MinorVersion="0" SubMinorVersion="0" ProductGuid="00000000-0000-0000-0000-000000000003"
 VersionGuid="00000000-0000-0000-0000-000000000004"
 xmlns="http://www.genicam.org/GenApi/Version_1_1">
<Category Name="Root"/><Port Name="Device"/>"""


@dataclass
class Feature:
    """One GenICam feature of the virtual camera.

    The type of `value` gives its kind: enumeration, boolean, integer or float; None is a command.
    `limits` is (minimum, maximum, step); the feature named in `less` is taken off the maximum,
    and the one named in `ceiling` replaces it.
    """

    value: str | bool | int | float | None
    choices: tuple[str, ...] = ()
    limits: tuple = (0, 1, 0)
    less: str = ""
    ceiling: str = ""


def describe(features, first=0):
    """The XML of features whose registers are numbered from `first`."""
    nodes = (_nodes(name, 8 * index, features[name]) for index, name in enumerate(features, first))
    return f"{HEAD}{''.join(nodes)}</RegisterDescription>".encode()


def _nodes(name, address, feature):
    is_float = isinstance(feature.value, float)
    kind, sign = ("FloatReg", "") if is_float else ("IntReg", "<Sign>Signed</Sign>")
    register = (
        f'<{kind} Name="{name}Reg"><Address>{address}</Address><Length>8</Length>'
        f"<AccessMode>RW</AccessMode><pPort>Device</pPort><Cachable>NoCache</Cachable>{sign}"
        f"<Endianess>LittleEndian</Endianess></{kind}>"
    )
    tag, body = _node(name, feature, f"<pValue>{name}Reg</pValue>")
    maximum = (
        f'<IntSwissKnife Name="{name}Limit"><pVariable Name="V">{feature.less}Reg</pVariable>'
        f"<Formula>{feature.limits[1]}-V</Formula></IntSwissKnife>"
    )
    return f'{register}<{tag} Name="{name}">{body}</{tag}>{maximum if feature.less else ""}'


def _node(name, feature, link):
    if feature.value is None:
        return "Command", f"{link}<CommandValue>1</CommandValue>"
    if isinstance(feature.value, bool):
        return "Boolean", link
    if isinstance(feature.value, str):
        entries = "".join(
            f'<EnumEntry Name="{choice}"><Value>{index}</Value></EnumEntry>'
            for index, choice in enumerate(feature.choices)
        )
        return "Enumeration", entries + link
    low, high, step = feature.limits
    maximum = f"<pMax>{name}Limit</pMax>" if feature.less else f"<Max>{high}</Max>"
    if feature.ceiling:
        maximum = f"<pMax>{feature.ceiling}Reg</pMax>"
    body = f"{link}<Min>{low}</Min>{maximum}" + (f"<Inc>{step}</Inc>" if step else "")
    return ("Float" if isinstance(feature.value, float) else "Integer"), body
