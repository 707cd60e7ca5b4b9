"""Outside programs behind the model contract."""
