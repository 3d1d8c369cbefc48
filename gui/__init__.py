"""The window: it shows snapshots and sends commands, and computes no physics."""
