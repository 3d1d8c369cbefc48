"""How frozen air that moves changes a channel.

If the air at the transmitter has moved by s_T and that at the receiver by s_R, and the air between
in proportion, the channel is the old one seen along a displaced, tilted axis:

    X(t + τ) = e^{iωτ} D(s_R, κ) X(t) D(s_T, κ)†,    κ = k (s_R − s_T) / L,
    D(s, κ) u(r) = exp(iκ·(r − s/2)) u(r − s).

This is exact in the paraxial limit. A *wind* holds five rates, each for one step: the mean of s_T
and s_R along x and y, their difference s_R − s_T along x and y, and the piston ω. Lengths are in a
unit that `fresnel` = k·unit²/L names.
"""

from typing import NamedTuple

import numpy as np

from labtm.arrays import Complex, Real

WIND_SIZE = 5


class Drift(NamedTuple):
    """D for one step at one end of the path: the shift (x, y), the tilt (x, y) and a phase."""

    shift: Real
    tilt: Real
    piston: float


def drifts(wind: Real, fresnel: float) -> tuple[Drift, Drift]:
    """The drift at the transmitter and at the receiver."""
    mean, half, tilt = wind[:2], wind[2:4] / 2, fresnel * wind[2:4]
    return Drift(mean - half, tilt, 0.0), Drift(mean + half, tilt, float(wind[4]))


def generators(fresnel: float, side: int) -> Complex:
    """∂D/∂wind at rest, as five rows of factors on (∂u/∂x, ∂u/∂y, x·u, y·u, u).

    `side` is 0 for the transmitter and 1 for the receiver.
    """
    rates = (drifts(wind, fresnel)[side] for wind in np.eye(WIND_SIZE))
    return np.array([[*-rate.shift, *1j * rate.tilt, 1j * rate.piston] for rate in rates])
