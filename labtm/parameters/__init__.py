"""What labtm knows of a bench: by its settings, or from a calibration."""
