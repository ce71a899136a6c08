"""What the spaces in the plane have in common, and `spectral` there."""
