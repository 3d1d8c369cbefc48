"""One module a page or panel, each with a class that `gui.docks` builds on first sight."""
