"""The public calls: they check input, run the solvers and wrap what comes back as results."""
