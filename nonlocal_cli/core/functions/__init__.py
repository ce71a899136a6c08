"""Given functions of position and time, and their piecewise approximation."""
