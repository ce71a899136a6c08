"""Galerkin with discontinuous Legendre polynomials on panels."""
