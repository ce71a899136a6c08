"""The quadrature scheme of Cappanera, Jaramillo and Ward, on FFTs."""
