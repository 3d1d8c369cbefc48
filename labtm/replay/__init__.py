"""A recording taken through the loop again."""
