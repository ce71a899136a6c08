"""The commands: read arguments, call one study, hand the result to report."""
