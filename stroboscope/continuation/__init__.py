"""The pseudo-arclength engine, and the residuals and bifurcation analysis built on it."""
