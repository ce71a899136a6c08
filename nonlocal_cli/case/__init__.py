"""Case files: schema, formulas and data files, and the step from a case to a core problem."""
