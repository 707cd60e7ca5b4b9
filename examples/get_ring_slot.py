"""Copy the measured ring-slot antenna that comes with scikit-rf to where circuits/measured_match.yaml expects it."""

import shutil
from importlib.resources import as_file, files
from pathlib import Path

TARGET = Path(__file__).resolve().parent.parent / "circuits" / "data" / "ring_slot.s1p"

with as_file(files("skrf") / "data" / "ring slot measured.s1p") as source:
    shutil.copyfile(source, TARGET)
print(f"Wrote {TARGET.name}")
