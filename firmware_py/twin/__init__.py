"""The simulated rig. It shares no formula with the solvers."""
