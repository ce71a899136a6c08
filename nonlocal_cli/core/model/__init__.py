"""Models: several fields, each with a rate that is an expression in them, their convolutions and derivatives."""
