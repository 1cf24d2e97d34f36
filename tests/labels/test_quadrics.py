"""A circle, ellipse, sphere or ellipsoid is found again from a part of its outline."""

import numpy as np
import pytest

from napari_csc.labels.quadrics import Quadric


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_round", [True, False])
@pytest.mark.parametrize("ndim", [2, 3])
def test_half_an_outline_gives_the_whole_shape(ndim, is_round, seed):
    random = np.random.default_rng(seed)
    centre, radii = random.uniform(-50, 50, ndim), np.sort(random.uniform(5, 12, ndim))
    radii[:] = radii[0] if is_round else radii
    turn, rays = np.linalg.qr(random.normal(size=(ndim, ndim)))[0], random.normal(size=(60, ndim))
    rays = rays[rays[:, 0] > 0] / np.linalg.norm(rays[rays[:, 0] > 0], axis=1, keepdims=True)
    fit = Quadric.through(centre + rays * radii @ turn.T, is_round)
    sides, axes = fit.sides_and_axes
    assert fit.centre == pytest.approx(centre)
    assert sides == pytest.approx(2 * radii)
    assert is_round or np.abs(axes.T @ turn) == pytest.approx(np.eye(ndim), abs=1e-6)
    just_inside = centre + (radii[0] - 0.1) * turn[:, 0]
    assert fit.depth(just_inside) == pytest.approx(0.1, rel=0.02)


def test_a_hyperbola_encloses_nothing():
    along = np.linspace(-1, 1, 20)
    assert Quadric.through(np.c_[np.cosh(along), 2 * np.sinh(along)], is_round=False) is None
