"""The window. It shows what a worker thread publishes and sends it commands; it has no physics."""
