"""One recipe over many scans, with one table of measurements."""
