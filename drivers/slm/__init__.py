"""Spatial light modulators, through slmsuite."""
