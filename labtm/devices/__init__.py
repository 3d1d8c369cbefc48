"""The open devices of a bench, and the rules by which they are used and left safe."""
