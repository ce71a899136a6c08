"""Products of panels along x and y, which `spectral` takes on a box and on the whole plane."""
