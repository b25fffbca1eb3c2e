"""Numbers to quote from a corrected slice, each with its error."""
