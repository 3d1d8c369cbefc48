"""Real-time transmission-matrix estimation and beam shaping on a turbulence bench."""
