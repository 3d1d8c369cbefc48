"""GenICam cameras, through harvesters."""
