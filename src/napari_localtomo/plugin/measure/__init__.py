"""The Measure tab: areas and their table, the histogram, and the value under the pointer."""
