"""Cells and FFTs on any region, which is what `quadrature` is in the plane."""
