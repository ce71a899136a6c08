"""A case in, a result record out."""
