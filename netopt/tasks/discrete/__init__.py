"""The search among standard values, listed values and vendors' files."""
