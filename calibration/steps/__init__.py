"""One module a step. Each takes a `Station`, adopts what it measures, and returns a `Finding`."""
