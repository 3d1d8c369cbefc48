"""The predictive estimator: an old probe, carried along by the wind, probes the present channel."""
