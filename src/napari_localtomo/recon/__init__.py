"""Padded FBP, and the projectors under it."""
