"""Arrays, polynomials, threads and errors: nothing here knows of an equation."""
