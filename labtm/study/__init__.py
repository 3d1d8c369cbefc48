"""Many realizations of the loop on the field-only channel."""
