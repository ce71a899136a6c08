"""Equations on a space: operators and pointwise formulas, combined into a rate and its linearisation."""
