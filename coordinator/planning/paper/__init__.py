"""`--solver paper`: the MILP as it is printed, in Pyomo."""
