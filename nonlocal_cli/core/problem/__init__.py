"""The continuous problem: domain, boundary rules, exterior data and equation."""
