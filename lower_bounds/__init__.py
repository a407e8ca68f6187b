"""Lower bounds on the cost of any legal plan, and the one adapter to HiGHS."""
