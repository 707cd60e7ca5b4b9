import numpy as np

from netopt.optimizers.curvature import Curvature


def test_a_recalled_hessian_survives_a_point_at_which_no_error_counts():
    curvature = Curvature(np.eye(2))
    curvature.add(np.array([1.0, 0.0]), np.ones((3, 2)))
    assert np.linalg.eigvalsh(curvature.hessian(np.zeros(3))).min() > 0
