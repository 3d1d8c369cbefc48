"""Times the code that the loop really runs, each part beside a baseline from the same run."""
