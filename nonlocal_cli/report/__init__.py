"""Tables, plots and files from result records."""
