"""The parts that a bench is built from. Each folder has one protocol, and a module for each kind.

`labtm.config.parts` is their registry.
"""
