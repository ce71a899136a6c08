"""What the studies do differently in the plane."""
