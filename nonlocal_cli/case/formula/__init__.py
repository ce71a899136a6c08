"""Formulas as data: a parser, and interpreters in floating point and in ball arithmetic."""
