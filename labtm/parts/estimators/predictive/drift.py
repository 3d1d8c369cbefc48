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

from labtm.arrays import Complex, Integers, Real
from labtm.compiling.jit import kernel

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


@kernel
def drifts_since(
    times: Real, slots: Integers, now: float, wind: Real, further: Real, maps: Real
) -> tuple[Real, Real, Real]:
    """The ages (rows,) of the frames in `slots`, and the drifts (rows, 5) that they have had since.

    The air has moved by wind × age, and then by each row of `further`. `maps` (2, 5, 5) give the
    drifts of a move, first at the transmitter and then at the receiver.
    """
    ages, shape = np.empty(slots.size), (slots.size, wind.size)
    at_transmitter, at_receiver = np.empty(shape), np.empty(shape)
    for row in range(slots.size):
        ages[row] = age = now - times[slots[row]]
        for i in range(wind.size):
            first = second = 0.0
            for j in range(wind.size):
                move = age * wind[j] + further[row, j]
                first, second = first + maps[0, i, j] * move, second + maps[1, i, j] * move
            at_transmitter[row, i], at_receiver[row, i] = first, second
    return ages, at_transmitter, at_receiver
