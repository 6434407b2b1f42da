"""What is random from date to date at each pixel.

Each pixel's series is taken for motion that is left free (steady, and steps at events), a smooth
transient (a cubic spline), and noise with a variance for each date. This is common-scene stacking
(Tymofyeyeva and Fialko 2015) as one least-squares estimate. How much of a transient there is, each
pixel tells by its own likelihood: still ground gets a straight line, and moving ground a curve.
"""

import numpy as np
from scipy.linalg import null_space

from xr_tropo.insar.estimate.inversion import Inversion, even_sample
from xr_tropo.insar.estimate.network import Network
from xr_tropo.insar.estimate.noise import noise_variances

_STIFFNESSES = 16  # of the spline, from a straight line to nearly none
_UNFORESEEN = 0.2  # of the prior, for motion that the sample does not show, as under the mask
_LEARNED_FROM = 4000  # pixels


class TurbulenceFilter:
    """Learns the noise of each date from a sample of `layers` (layer, pixel), in metres."""

    def __init__(self, network: Network, layers: np.ndarray) -> None:
        layers = layers[:, even_sample(np.isfinite(layers), _LEARNED_FROM)]
        plain, present = Inversion(network), np.isfinite(layers)
        constants = plain.constants(layers)
        dates = network.without_motion(plain.dates((layers - constants)[None], present)[0])
        # The median, so that ground that moves does not lend its transient to all the rest.
        middle = np.median(dates, axis=1, keepdims=True)
        self._constants = constants + network.difference @ middle
        dates -= middle

        spline = _spline_covariance(network.elapsed)
        slow = _modes(network, spline, np.ones(len(spline)))[0][:, : network.freedom // 3]
        typical = dates / np.maximum(np.linalg.norm(dates, axis=0), 1e-12)
        variances = noise_variances(typical @ typical.T, np.hstack([network.design, slow]))
        deviation = np.sqrt(variances)
        modes, power = _modes(network, spline, deviation)
        self._analyse, self._rebuild = modes.T / deviation, modes * deviation[:, None]
        strengths = np.geomspace(0.3 / power[0], 3 / power[-1], _STIFFNESSES - 1)
        self._noise_share = 1 / (1 + np.r_[0, strengths][:, None] * power)
        self._inversion = Inversion(network, np.diag(variances) + spline / power[len(power) // 4])

        self._prior = np.full((_STIFFNESSES, 1), 1 / _STIFFNESSES)
        likelihood = self._likelihood(self._analyse @ dates)
        for _ in range(50):  # expectation-maximisation
            self._prior = self._posterior(likelihood).mean(axis=1, keepdims=True)
        self._prior = (1 - _UNFORESEEN) * self._prior + _UNFORESEEN / _STIFFNESSES
        level = plain.dates(self._constants[None], present.any(axis=1, keepdims=True))[0]
        self._level = self._noise(level)

    def __call__(self, layers: np.ndarray) -> np.ndarray:
        """The noise (date, pixel) in `layers` (layer, pixel)."""
        dates = self._inversion.dates((layers - self._constants)[None], np.isfinite(layers))[0]
        return self._noise(dates) + self._level

    def _noise(self, dates: np.ndarray) -> np.ndarray:
        amplitudes = self._analyse @ dates
        share = self._noise_share.T @ self._posterior(self._likelihood(amplitudes))
        return self._rebuild @ (share * amplitudes)

    def _likelihood(self, amplitudes: np.ndarray) -> np.ndarray:
        """(stiffness, pixel), with the size of each pixel's noise left free."""
        misfit = self._noise_share @ amplitudes**2 + 1e-30
        log = np.log(self._noise_share).sum(axis=1)[:, None] - len(amplitudes) * np.log(misfit)
        return np.exp((log - log.max(axis=0)) / 2)

    def _posterior(self, likelihood: np.ndarray) -> np.ndarray:
        joint = self._prior * likelihood
        return joint / joint.sum(axis=0)


def _spline_covariance(time: np.ndarray) -> np.ndarray:
    """That of a motion whose rate is a random walk."""
    earlier, later = np.minimum.outer(time, time), np.maximum.outer(time, time)
    return earlier**2 * (3 * later - earlier) / 6


def _modes(
    network: Network, spline: np.ndarray, deviation: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Series (date, mode) that hold no free motion, slowest first, and the spline's power in each.

    Dates are in units of their `deviation`, so the noise has a power of one in every mode.
    """
    free = null_space(network.design.T / deviation)
    power, turn = np.linalg.eigh(free.T @ (spline / np.outer(deviation, deviation)) @ free)
    return (free @ turn)[:, ::-1], np.maximum(power[::-1], 1e-12 * power[-1])
