"""Fourier modes with the exact symbol, which `spectral` takes for periodic problems with smooth data."""
