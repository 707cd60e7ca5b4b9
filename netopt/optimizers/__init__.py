"""Minimax, l1, least pth, least squares and Huber optimizers, called in SciPy's manner."""

from netopt.optimizers.functions import huber, l1, least_pth, least_squares, minimax
from netopt.optimizers.problem import Result

__all__ = ["Result", "huber", "l1", "least_pth", "least_squares", "minimax"]
