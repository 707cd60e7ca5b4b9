"""The blocks that circuits are made of. A module listed here registers its blocks when it is imported."""

from collections.abc import Iterator, Mapping
from importlib import import_module

from netopt.blocks.registry import REGISTERED
from netopt.netlist.schema import Block

# In the order that `netopt blocks` lists them, and that they are searched in.
_MODULES = (
    *("lumped", "lines", "allpass", "fet", "touchstone", "ideal", "microstrip", "guides", "coupled"),
    *("coupled_microstrip", "resonator_filter", "junctions", "sources", "devices"),
)


class _Catalog(Mapping[str, Block]):
    """Imports only as many modules as a netlist needs, for a quick start."""

    def __getitem__(self, name: str) -> Block:
        modules = iter(_MODULES)
        while name not in REGISTERED and (module := next(modules, None)):
            import_module(f"{__name__}.{module}")
        return REGISTERED[name]

    def __iter__(self) -> Iterator[str]:
        modules = [import_module(f"{__name__}.{module}").__name__ for module in _MODULES]
        return iter(sorted(REGISTERED, key=lambda name: modules.index(REGISTERED[name].module)))

    def __len__(self) -> int:
        return len(list(iter(self)))


BLOCKS: Mapping[str, Block] = _Catalog()
