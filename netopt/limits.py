"""Sizes past which input is refused. Each is well above real use; docs/limits.md lists them."""

NETLIST_BYTES = 5_000_000
YAML_DEPTH = 40
YAML_NODES = 500_000  # with every alias counted as the nodes it stands for
EXPRESSION_LENGTH = 10_000
EXPRESSION_DEPTH = 150
SUBCIRCUIT_DEPTH = 20
BLOCKS = 20_000  # with subcircuits expanded
VARIABLES = 2_000  # with per-case copies counted
CASES = 1_000
POINTS = 1_000_001
SAMPLES = 5_000_000  # frequencies of all specs or responses, in all cases
JACOBIAN_ENTRIES = 200_000_000
FILE_CHOICES = 2_000
HARMONICS = 512
OUTCOMES = 1_000_000_000
STARTS = 100_000
JOBS = 256
VARIED_VALUES = 10_001
