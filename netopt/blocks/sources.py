"""Sources for harmonic balance."""
