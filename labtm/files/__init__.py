"""Readers of the files that labs have, and safe writing of labtm's own."""
