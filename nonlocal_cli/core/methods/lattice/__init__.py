"""A lattice is its own space: its sites are the nodes, and its sums are exact."""
