"""Ω and the sample's outline on screen: the layers on which they are drawn, and Ω's table."""
