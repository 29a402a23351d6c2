"""Exact solutions of the benchmark problems."""

from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

Floats = NDArray[np.float64]
State = tuple[float, float, float]  # density, axial velocity, pressure

GAMMA = 1.4


def solid_bodies(points: Floats) -> Floats:
    """LeVeque's slotted cylinder, cone and hump, (..., 2) -> (..., 1)."""
    x, y = points[..., :1], points[..., 1:]
    cylinder, cone, hump = (
        np.minimum(np.sqrt((x - a) ** 2 + (y - b) ** 2) / 0.15, 1.0)
        for a, b in ((0.5, 0.75), (0.5, 0.25), (0.25, 0.5))
    )
    slot = (np.abs(x - 0.5) <= 0.025) & (y <= 0.85)
    return ((cylinder < 1) & ~slot) + (1 - cone) + (1 + np.cos(np.pi * hump)) / 4


def gaussian(points: Floats, spread: float) -> Floats:
    """A cloud about (0.5, 0.72) after a whole turn, in which diffusion has added `spread` = 4 D t."""
    width = 0.004 + spread
    return 0.004 / width * np.exp(-((points[..., :1] - 0.5) ** 2 + (points[..., 1:] - 0.72) ** 2) / width)


@dataclass(frozen=True)
class Riemann:
    """A Riemann problem without vacuum, solved as in chapter 4 of Toro's book."""

    left: State
    right: State
    end_time: float

    def star(self) -> tuple[float, float]:
        """Velocity and pressure between the two outer waves."""
        left, right = self.left, self.right
        p = brentq(lambda p: _jump(left, p) + _jump(right, p) + right[1] - left[1], 0, 1e3)
        return left[1] - _jump(left, p), p

    def solution(self, points: Floats) -> Floats:
        """Density, axial velocity and pressure at the end time, (..., 3) -> (..., 3)."""
        u, p = self.star()
        speed = points[..., 0] / self.end_time
        is_left = speed < u
        mirror = np.array([1.0, -1.0, 1.0])
        mirrored = (self.right[0], -self.right[1], self.right[2])
        result = np.empty_like(points)
        result[is_left] = _left_wave(self.left, u, p, speed[is_left])
        result[~is_left] = mirror * _left_wave(mirrored, -u, p, -speed[~is_left])
        return result


def _jump(state: State, p_star: float) -> float:
    """Velocity lost across the wave that takes a state to the given pressure."""
    rho, _, p = state
    if p_star > p:
        return (p_star - p) * sqrt(2 / rho / ((GAMMA + 1) * p_star + (GAMMA - 1) * p))
    ratio = (p_star / p) ** ((GAMMA - 1) / (2 * GAMMA))
    return 2 * sqrt(GAMMA * p / rho) / (GAMMA - 1) * (ratio - 1)


def _left_wave(state: State, u_star: float, p_star: float, speed: Floats) -> Floats:
    """The solution left of the contact, at the given values of x / t."""
    rho, u, p = state
    if p_star > p:
        flux = (p_star - p) / (u - u_star)
        behind = (1 / (1 / rho - (u - u_star) / flux), u_star, p_star)
        return np.where((speed < u - flux / rho)[:, None], state, behind)
    sound = sqrt(GAMMA * p / rho)
    velocity = np.clip((2 * (sound + speed) + (GAMMA - 1) * u) / (GAMMA + 1), u, u_star)
    ratio = (1 - (GAMMA - 1) / 2 * (velocity - u) / sound) ** (2 / (GAMMA - 1))
    return np.column_stack([rho * ratio, velocity, p * ratio**GAMMA])


TUBES = {
    "sod": Riemann((1.0, 0.0, 1.0), (0.125, 0.0, 0.1), 0.5),
    "p123": Riemann((1.0, -2.0, 0.4), (1.0, 2.0, 0.4), 0.15),
}
