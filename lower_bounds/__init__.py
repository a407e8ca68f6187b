"""Lower bounds on the cost of any legal plan."""
