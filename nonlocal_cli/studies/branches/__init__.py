"""Following steady states as a parameter moves."""
