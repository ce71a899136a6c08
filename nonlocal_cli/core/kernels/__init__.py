"""Kernels: their shapes, integrals and symbols."""
