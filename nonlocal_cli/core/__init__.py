"""Numerics only: takes callables, and never prints or touches a file."""
