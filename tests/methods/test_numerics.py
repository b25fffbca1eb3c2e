"""The direct method's building blocks, each against the textbook computation that it stands for."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from napari_localtomo.core.geometry import even_angles
from napari_localtomo.methods.direct import body
from napari_localtomo.methods.direct.harmonics import exterior_fbp, waves
from napari_localtomo.methods.direct.mixture import Mixture, Observations
from napari_localtomo.phantoms import Ellipse, project


def ramp_filtered_backprojection(profile, order, radius):
    """FBP at (radius, azimuth 0) of the sinogram profile(t) cos(order θ) for t > 1, which is 0 on the detector.

    Away from its peak the ramp's kernel is -1 / (2π² lag²), and over a full turn t > 0 covers every ray once.
    """

    def over_views(t):
        def integrand(theta):
            return -np.cos(order * theta) / (2 * np.pi**2 * (t - radius * np.cos(theta)) ** 2)

        return 2 * integrate.quad(integrand, 0, np.pi, limit=200)[0]

    return integrate.quad(lambda t: profile(t) * over_views(t), 1, 4, points=[1.3, 2], limit=200)[0]


@pytest.mark.parametrize("order", [0, 1, 2, 7])
def test_the_exterior_kernel_is_the_fbp_of_what_lies_beyond_the_detector(order):
    offsets, values, radii = np.array([1, 1.3, 2, 4]), np.array([0, 0.8, -0.3, 0]), np.array([0, 0.4, 0.95])
    expected = [ramp_filtered_backprojection(lambda t: np.interp(t, offsets, values), order, r) for r in radii]
    np.testing.assert_allclose(exterior_fbp(radii, offsets)[order] @ values, expected, rtol=1e-6, atol=1e-10)


def test_a_bodys_harmonics_are_those_of_its_analytic_projections():
    radius, edges, angles = 50, np.linspace(0, 1, 6), even_angles(360) * 2
    lines = project([Ellipse(1, -30, 45, 120, 120)], angles, 2 * radius)[:, radius:] / radius
    expected = waves(angles) @ lines.reshape(len(angles), 5, -1).mean(axis=2) / len(angles)
    middle = np.array([45, 30]) / 120
    log_radii = np.log(120 / radius) + body.disc_radii(middle / np.sqrt(1 - middle @ middle))
    sectors = body.on_data(edges)
    np.testing.assert_allclose(sectors.effect(log_radii), expected, atol=3e-3)
    change = np.cos(3 * body.SPOKES)
    difference = (sectors.effect(log_radii + 1e-3 * change) - sectors.effect(log_radii - 1e-3 * change)) / 2e-3
    np.testing.assert_allclose(sectors.slopes(log_radii, change[:, None])[..., 0], difference, atol=5e-3)


def random_covariance(rng, size):
    factor = rng.normal(size=(size, size))
    return factor @ factor.T + 0.1 * np.eye(size)


def test_a_mixtures_update_is_the_dense_posterior():
    rng = np.random.default_rng(0)
    odds, means = np.array([0.5, 0.3, 0.2]), rng.normal(size=(3, 4))
    covariances = np.array([random_covariance(rng, 4) for _ in odds])
    design, values = rng.normal(size=(6, 4)), rng.normal(size=6)
    noises = [random_covariance(rng, 6), 3 * random_covariance(rng, 6)]

    log_weights, new_means, new_covariances = [], [], []
    for noise in noises:
        for share, mean, covariance in zip(odds, means, covariances, strict=True):
            predicted = design @ covariance @ design.T + noise
            gain = covariance @ design.T @ np.linalg.inv(predicted)
            log_weights.append(np.log(share) + stats.multivariate_normal(design @ mean, predicted).logpdf(values))
            new_means.append(mean + gain @ (values - design @ mean))
            new_covariances.append(covariance - gain @ design @ covariance)
    weights = special.softmax(log_weights)
    mean = weights @ new_means
    apart = np.array(new_means) - mean
    covariance = np.tensordot(weights, new_covariances, 1) + (apart.T * weights) @ apart

    prior = Mixture(np.log(odds), means, np.linalg.cholesky(covariances), np.arange(3))
    posterior = prior.given(*(Observations.whitened(design, values, noise) for noise in noises))
    np.testing.assert_allclose(np.sort(posterior.weights), np.sort(weights), atol=1e-12)
    np.testing.assert_allclose(posterior.mean, mean, atol=1e-10)
    np.testing.assert_allclose(posterior.covariance, covariance, atol=1e-10)
