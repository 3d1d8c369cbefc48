"""The mathematics of the kernels that read lenslets, in plain NumPy. Lattices are [row, column]."""

import numpy as np

from labtm.optics import lenslets, phase_links


def sums(frame, grid, spots_px):
    """(6, lenslets): over each cell, over its corners, and of the waves along x and along y."""
    offsets = np.arange(len(frame)) + 0.5 - spots_px[:, :, None]
    x, y = (np.moveaxis(lenslets._weights(along, grid), 1, 0) for along in offsets)
    pairs = (0, 0), (1, 1), (2, 3), (2, 4), (3, 2), (4, 2)
    return np.array([np.sum(y[row] @ frame * x[column], axis=1) for row, column in pairs])


def spots(frame, grid, lattice, shares):
    """The slopes (2, lenslets), the focused powers, and the power in the aperture."""
    cell, corners, *waves = sums(frame, grid, lattice.spots_px)
    even_cell, even_corners = sums(np.ones_like(frame), grid, lattice.spots_px)[:2]
    waves = np.array(waves[::2]) + 1j * np.array(waves[1::2])
    slope_rad, _, focus, corner_share = lenslets._plane_wave_response(grid)
    focused = np.sqrt(np.abs(waves).prod(axis=0)) / focus
    uneven = np.abs(cell - corners * even_cell / even_corners)
    weights = (1 + np.maximum(focused, uneven) / (lenslets.DIM_SHARE * focused.mean())) ** -2
    background = weights @ (corners - corner_share * focused) / (weights @ even_corners)
    received = shares[lattice.sites] @ (cell - background * even_cell)
    return grid.axes @ np.angle(waves) / slope_rad, focused, received


def field(slopes, focused, lean):
    amplitudes = np.sqrt(focused)

    def links(slopes, amplitudes):
        here, there = amplitudes[:, :-1], amplitudes[:, 1:]
        rise = 2 * (there - here) / (there + here + 1e-30)
        steps = (slopes[:, :-1] + slopes[:, 1:]) / 2 - lean * rise
        return np.pad(here * there * np.exp(1j * steps), ((0, 0), (0, 1))) / focused.sum()

    along_x, along_y = links(slopes[0], amplitudes), links(slopes[1].T, amplitudes.T).T
    phasors = relaxed(along_x, along_y, joined(along_x, along_y))
    kept = np.maximum(1 - lenslets.LOSS_A_SLOPE / 2 * np.sum(slopes**2, axis=0), 0) ** 2
    return amplitudes * kept * np.exp(1j * np.angle(phasors))


def joined(along, across):
    """Pairs of rows are joined, and the rest is the same task with the axes swapped."""
    if along.size == 1:
        return np.ones((1, 1), complex)
    rows = len(along)
    along, across = (np.pad(links, ((0, rows % 2), (0, 0))) for links in (along, across))
    turns = np.exp(1j * np.angle(across[::2] + 1e-12))
    coarse_along = along[::2] + turns * along[1::2] * np.roll(turns, -1, axis=1).conj()
    blocks = joined((turns * across[1::2]).T, coarse_along.T).T
    return np.stack([blocks, blocks * turns], axis=1).reshape(along.shape)[:rows]


def relaxed(along_x, along_y, phasors):
    pulls = [(np.roll(along_x, 1, 1), 1, 1), (np.roll(along_y, 1, 0), 1, 0)]
    pulls += [(along_x.conj(), -1, 1), (along_y.conj(), -1, 0)]
    weights, colours = (
        sum(np.abs(p[0]) for p in pulls) + 1e-30,
        np.indices(phasors.shape).sum(0) % 2,
    )
    for sweep in range(2 * phase_links.SWEEPS):
        asked = sum(link * np.roll(phasors, shift, axis) for link, shift, axis in pulls) / weights
        phasors = phasors + phase_links.OVERSHOOT * (asked - phasors) * (colours == sweep % 2)
    return phasors
