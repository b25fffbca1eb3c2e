"""Ω on screen: the layers on which it is drawn, and its table."""
