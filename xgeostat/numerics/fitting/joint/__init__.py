"""Fitting a coregionalization: shared structures, each with a valid matrix of sills."""
