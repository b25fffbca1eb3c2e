"""An overview, which is a coarse scan of the whole sample, and where a local scan lies in it."""
