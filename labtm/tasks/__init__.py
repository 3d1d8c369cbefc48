"""Whole pieces of work, such as a calibration or a study, for the commands and for Python.

A task checks its files, tells the user how it is getting on, and returns a `Result`. Tasks lie
above the package `calibration`, and nothing else in `labtm` but the command line may import that.
"""
