"""Many scans with one recipe: choosing them, and what came of each."""
