"""One small file for each device."""
