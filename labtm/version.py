"""The release number, kept apart so that reading it imports nothing else."""

VERSION = "0.3.0"
