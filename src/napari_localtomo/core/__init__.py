"""What every part shares: errors, options, progress, resources, files, geometry and array types."""
