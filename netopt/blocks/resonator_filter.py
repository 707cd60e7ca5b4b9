"""The coupled-resonator filter."""
