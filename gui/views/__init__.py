"""Turns steps and recordings into what the window displays. Nothing here knows Qt."""
