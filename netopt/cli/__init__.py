"""The command line: it parses flags, calls the public functions and prints their results."""

from netopt.cli.group import main

__all__ = ["main"]
