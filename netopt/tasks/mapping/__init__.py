"""The phases of space mapping."""
