"""Parts that a cascade does not have yet: which would help, where, and how to write them into the netlist."""
