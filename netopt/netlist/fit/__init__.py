"""The measured data that a netlist names for `fit`."""
