"""From an experiment, through the solvers, to a result."""
