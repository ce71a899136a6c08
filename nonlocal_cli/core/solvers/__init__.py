"""Solvers, which see only a rate, its linearisation and a shifted solve."""
