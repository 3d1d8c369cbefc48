"""Finds the phases on a square lattice from the phase steps between neighbours.

It works with phasors and never unwraps, so the phase may turn round a vortex. The cost is fixed.
The lattice is held flat, with rows an odd `stride` apart, and a border of sites without links.
`tests/optics/lenslet_twins.py` states the mathematics in plain NumPy.
"""

import math

import numpy as np

from labtm.arrays import Complex
from labtm.compiling.jit import kernel, kernel_helper
from labtm.compiling.vectors import COMPLEX_LANES, load, store, whole_vectors

SWEEPS, OVERSHOOT = 16, 1.7
TINY = np.float32(1e-30)


def lattice_layout(size: int) -> tuple[int, int, int]:
    """The stride of a lattice of `size` × `size` sites, its first site's place, and its length."""
    stride = size + 1 + size % 2
    return stride, 2 * stride, whole_vectors((size + 4) * stride + 2 * COMPLEX_LANES)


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


@kernel_helper
def _scaled(value: complex, real: np.float32, imag: np.float32) -> complex:
    return complex(value.real * real, value.imag * imag)


@kernel
def _join_blocks(links: Complex, phasors: Complex, size: int, stride: int, first: int) -> None:
    """A first guess: blocks are joined in pairs, each turned as the links across its seam ask.

    Each round joins pairs of rows, sums their links, and swaps the axes. The lattices of all rounds
    lie one after the other. The turns are then handed back from the last lattice to the first.
    """
    u, room = np.uint64, 3 * (size + 2) ** 2
    along, across = np.empty(room, np.complex64), np.empty(room, np.complex64)
    turns, shapes = np.empty(room, np.complex64), np.empty((64, 3), np.int64)
    for row in range(size):
        for column in range(size):
            site, i = u(first + row * stride + column), u(row * size + column)
            along[i], across[i] = links[0, site], links[1, site]
    rows, columns, start, rounds = size, size, 0, 0
    while rows * columns > 1:
        shapes[rounds, 0], shapes[rounds, 1], shapes[rounds, 2] = rows, columns, start
        pairs = (rows + 1) // 2
        end = start + 2 * pairs * columns
        for spare in range(start + rows * columns, end):  # an odd row's missing partner
            along[spare] = across[spare] = 0
        for pair in range(pairs):
            upper = start + 2 * pair * columns
            for column in range(columns):
                link = across[u(upper + column)] + np.complex64(1e-12)
                scale = np.float32(1) / modulus(link)
                turns[u(upper + column)] = _scaled(link, scale, scale)
            turns[upper + columns] = 0
            for column in range(columns):
                i, lower = u(upper + column), u(upper + columns + column)
                joined, beside = u(end + column * pairs + pair), turns[i + u(1)].conjugate()
                across[joined] = along[i] + turns[i] * along[lower] * beside
                along[joined] = turns[i] * across[lower]
        rows, columns, start, rounds = columns, pairs, end, rounds + 1
    found = along  # which is no longer needed
    found[start] = 1
    for level in range(rounds - 1, -1, -1):
        end, rows, columns, start = start, shapes[level, 0], shapes[level, 1], shapes[level, 2]
        pairs = (rows + 1) // 2
        for pair in range(pairs):
            for column in range(columns):
                i, block = (
                    u(start + 2 * pair * columns + column),
                    found[u(end + column * pairs + pair)],
                )
                found[i], found[i + u(columns)] = block, block * turns[i]
    for row in range(size):
        for column in range(size):
            phasors[u(first + row * stride + column)] = found[u(row * size + column)]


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
        for site in range(phasors.size):
            sizes[axis, site] = modulus(links[axis, site])
    for k in range(length):
        board[0, k], board[1, k] = phasors[2 * k], phasors[2 * k + 1]
    for colour in range(2):
        for place in range(begin, end + COMPLEX_LANES):
            j, i = np.uint64(place), np.uint64(2 * place + colour)
            left, up = i - np.uint64(1), i - np.uint64(stride)
            weight = sizes[0, left] + sizes[0, i] + sizes[1, up] + sizes[1, i]
            scale = np.float32(OVERSHOOT) / weight
            pulls[colour, 0, j] = _scaled(links[0, left], scale, scale)
            pulls[colour, 1, j] = _scaled(links[1, up], scale, scale)
            pulls[colour, 2, j] = _scaled(links[0, i], scale, -scale)
            pulls[colour, 3, j] = _scaled(links[1, i], scale, -scale)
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
