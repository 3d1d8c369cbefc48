"""Names of modes, such as HG1,0 and LG0,-2."""

import re

from labtm.errors import InputError

_HIGHEST_INDEX = 20
_NAME = re.compile(r"(HG|LG)[ _(]*(?:(\d{1,3})[ ,_]+([+-]?\d{1,3})|(\d)([+-]?\d)) ?\)?", re.I)


def parse_mode(name: str) -> tuple[str, int, int]:
    """The family and indices in a mode's name: ("HG", m, n) or ("LG", p, l)."""
    if match := _NAME.fullmatch(name.strip().replace("−", "-")):
        family, first, second = (
            match[1].upper(),
            int(match[2] or match[4]),
            int(match[3] or match[5]),
        )
        if max(first, abs(second)) <= _HIGHEST_INDEX and (family == "LG" or second >= 0):
            return family, first, second
    raise InputError(
        f"objective.mode cannot be {name!r:.60}.",
        f"Write it like HG1,0 or LG0,-2, with indices up to {_HIGHEST_INDEX}.",
    )
