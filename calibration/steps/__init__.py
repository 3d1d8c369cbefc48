"""One module a step. Each takes a `CalibrationBench` and returns a `StepMeasurement`."""
