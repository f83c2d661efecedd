"""Many runs at once, their statistics and plots, and the ceiling on admissions."""
