"""Statistics and figures of runs and studies."""
