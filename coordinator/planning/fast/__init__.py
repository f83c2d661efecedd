"""`--solver fast`: a compiled search finds plans, and HiGHS settles what the search cannot."""
