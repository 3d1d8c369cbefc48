"""Modes, holograms, decoding, propagation, turbulence and the fibre. Arrays in, arrays out.

Units are SI, arrays are [y, x], and fields go as exp(+ikz). A sampled field carries √power in each
sample, so Σ|E|² is its power on any grid.
"""
