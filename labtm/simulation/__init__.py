"""Simulated devices behind the drivers' protocols, and the field-only channel of studies."""
