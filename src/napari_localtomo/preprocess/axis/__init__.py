"""Estimating the rotation axis: its centre and its tilt."""
