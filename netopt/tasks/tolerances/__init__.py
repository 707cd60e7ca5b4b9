"""Worst case, yield and yield optimization."""
