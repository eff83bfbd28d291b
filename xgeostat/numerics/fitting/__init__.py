"""Fitting variogram models: to lags by least squares, and to samples by restricted likelihood."""
