"""How frozen air that moves changes a channel.

If the air at the transmitter has moved by s_T and that at the receiver by s_R, and the air between
in proportion, the channel is the old one seen along a displaced, tilted axis:

    X(t + τ) = e^{iωτ} D(s_R, κ) X(t) D(s_T, κ)†,    κ = k (s_R − s_T) / L,
    D(s, κ) u(r) = exp(iκ·(r − s/2)) u(r − s).

This is exact in the paraxial limit. A *wind* holds five rates, each for one step: the mean of s_T
and s_R along x and y, their difference s_R − s_T along x and y, and the piston ω. A *drift* holds
the rates that one end of the path sees: s along x and y, κ along x and y, and the piston.
"""

import numpy as np

from labtm.arrays import Complex, Real

WIND_SIZE = 5


def drift_maps(fresnel: float) -> Real:
    """The matrices that turn a wind into the drift at the transmitter and at the receiver.

    Lengths are in the unit for which `fresnel` is k·unit²/L.
    """
    maps = np.zeros((2, WIND_SIZE, WIND_SIZE))
    for end, side in enumerate((-0.5, 0.5)):
        maps[end, :4, :4] = np.kron([[1, side], [0, fresnel]], np.eye(2))
    maps[1, 4, 4] = 1
    return maps


def generators(drift_map: Real) -> Complex:
    """∂(D u)/∂wind at rest, as five rows of factors on (∂u/∂x, ∂u/∂y, x·u, y·u, u)."""
    return np.ascontiguousarray(drift_map.T * [-1, -1, 1j, 1j, 1j])
