"""Finds the phases on a square lattice from the phase steps between neighbours.

It works with phasors and never unwraps, so the phase may turn round a vortex. The cost is fixed.
The lattice is held flat, with rows an odd `stride` apart, and a border of sites without links.
`tests/optics/lenslet_twins.py` states the mathematics in plain NumPy.
"""

import math

import numpy as np

from labtm.arrays import Complex
from labtm.compiling.jit import kernel, kernel_helper
from labtm.compiling.vectors import COMPLEX_LANES, load, store

SWEEPS, OVERSHOOT = 16, 1.7
TINY = np.float32(1e-30)


def lattice_layout(size: int) -> tuple[int, int, int]:
    """The stride of a lattice of `size` × `size` sites, its first site's place, and its length."""
    stride = size + 1 + size % 2
    return stride, 2 * stride, 2 * ((size + 4) * stride // 2 + COMPLEX_LANES)


def link_phases(links: Complex, size: int) -> Complex:
    """Phasors z, of any size, that make each z[i]·link have about the phase of its neighbour's z.

    `links` (2, length) lead from each site to the next along x, and along y. Their size, about 1
    at most, is their weight.
    """
    stride, first, length = lattice_layout(size)
    phasors = np.ones(length, np.complex64)
    _join_blocks(links, phasors, size, stride, first)
    _relax(links, phasors, size, stride, first)
    return phasors


@kernel_helper
def modulus(value: complex) -> np.float32:
    """Quicker than `abs`, and never quite 0."""
    return np.float32(math.sqrt(value.real * value.real + value.imag * value.imag + TINY))


@kernel
def _join_blocks(links: Complex, phasors: Complex, size: int, stride: int, first: int) -> None:
    """A first guess: blocks are joined in pairs, each turned as the links across its seam ask."""
    wide = 1
    while wide < size:
        for axis in range(2):
            across, along = (1, stride) if axis == 0 else (stride, 1)
            long = wide << axis
            for start in range(0, size, long):
                count = min(long, size - start)
                for seam in range(wide, size, 2 * wide):
                    corner, turn = first + start * along + seam * across, np.complex64(1e-12)
                    for k in range(count):
                        here, before = np.uint64(corner + k * along), corner + k * along - across
                        link = phasors[np.uint64(before)] * links[axis, np.uint64(before)]
                        turn += link * phasors[here].conjugate()
                    scale, depth = np.float32(1) / modulus(turn), min(wide, size - seam)
                    turn = np.complex64(complex(turn.real * scale, turn.imag * scale))
                    rows, columns = (count, depth) if axis == 0 else (depth, count)
                    for row in range(rows):
                        for column in range(columns):
                            phasors[np.uint64(corner + row * stride + column)] *= turn
        wide *= 2


@kernel
def _relax(links: Complex, phasors: Complex, size: int, stride: int, first: int) -> None:
    """Over-relaxation: each site moves to the mean of what its neighbours ask, and a bit beyond.

    The even and the odd sites form a chessboard. They are stored apart, and take turns.
    """
    half, length = stride // 2, phasors.size // 2
    begin, end = first // 2, (first + size * stride) // 2 + 1
    board = np.empty((2, length), np.complex64)
    pulls = np.empty((2, 4, length), np.complex64)
    sizes = np.empty(links.shape, np.float32)
    for axis in range(2):
        for i in range(phasors.size):
            sizes[axis, i] = modulus(links[axis, i])
    for k in range(length):
        board[0, k], board[1, k] = phasors[2 * k], phasors[2 * k + 1]
    for site in range(2 * begin, 2 * (end + COMPLEX_LANES)):
        i, left, up = np.uint64(site), np.uint64(site - 1), np.uint64(site - stride)
        weight = sizes[0, left] + sizes[0, i] + sizes[1, up] + sizes[1, i]
        scale, colour, k = np.float32(OVERSHOOT) / weight, i & np.uint64(1), i >> np.uint64(1)
        pulls[colour, 0, k], pulls[colour, 1, k] = links[0, left] * scale, links[1, up] * scale
        pulls[colour, 2, k] = links[0, i].conjugate() * scale
        pulls[colour, 3, k] = links[1, i].conjugate() * scale
    for sweep in range(2 * SWEEPS):
        own, other = sweep & 1, 1 - (sweep & 1)
        for k in range(begin, end, COMPLEX_LANES):
            asked = load(pulls, own, 0, k) * load(board, other, k - other)
            asked += load(pulls, own, 1, k) * load(board, other, k - other - half)
            asked += load(pulls, own, 2, k) * load(board, other, k + own)
            asked += load(pulls, own, 3, k) * load(board, other, k + own + half)
            store(asked + load(board, own, k) * np.float32(1 - OVERSHOOT), board, own, k)
    for k in range(length):
        phasors[2 * k], phasors[2 * k + 1] = board[0, k], board[1, k]
