"""Compiling of kernels with numba: the decorator, its cache on disk, and SIMD vectors."""
