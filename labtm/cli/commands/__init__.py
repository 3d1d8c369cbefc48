"""One module a command, named after it, with a function `command`.

Each imports the numerical libraries inside that function, so that `labtm --help` is quick.
"""
