"""Internal: pairs, search, solvers, fitting and transforms, on plain arrays."""
