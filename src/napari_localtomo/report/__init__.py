"""A corrected slice as one HTML page that needs no other file."""
