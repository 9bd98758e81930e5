"""Everything between the solvers and the front ends."""
