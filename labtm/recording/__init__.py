"""Recordings: HDF5 files that are written as a run goes, and survive its death."""
