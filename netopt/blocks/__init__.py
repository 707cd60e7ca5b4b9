"""The blocks that circuits are made of. Importing a module here registers its blocks."""

# In the order that `netopt blocks` lists them.
from netopt.blocks import lumped, lines, allpass, ideal, fet, touchstone  # noqa: F401, I001
from netopt.blocks import microstrip, guides, coupled, coupled_microstrip, resonator_filter, junctions  # noqa: F401
from netopt.blocks import sources, devices  # noqa: F401
from netopt.blocks.registry import BLOCKS

__all__ = ["BLOCKS"]
