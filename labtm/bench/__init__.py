"""The channel of a bench: it joins devices, encoder, medium and sensor, and follows the drift."""
