"""From a system's description to one orbit: schedule, kernel, mesh, Newton and Floquet."""
