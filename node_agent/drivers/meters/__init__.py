"""Energy meters, and the count of joules that they feed."""
