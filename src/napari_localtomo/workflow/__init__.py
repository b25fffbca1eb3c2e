"""From a scan and a recipe to a result."""
