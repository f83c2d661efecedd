"""The retained, flat JSON topics that dashboards and other tools read."""
