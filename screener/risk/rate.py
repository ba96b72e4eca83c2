"""Three-dimensional probability: the collision rate on curved two-body orbits, integrated over time (Hall 2021)."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import lebedev_rule
from scipy.special import ndtr

from screener.basics.frames import MU_KM3_S2, apply, both_halves, carry, length, unit
from screener.basics.table import Array

_MOST_ITERATIONS, _SEARCH_POINTS, _RATE_POINTS = 40, 41, 97


class NotApplicableError(Exception):
    """The method's assumptions fail for this encounter."""


def _plane(p: Array, q: Array) -> tuple[Array, Array]:
    scale = 1 / (1 + p * p + q * q)[..., None]
    first, second = [1 - p * p + q * q, 2 * p * q, -2 * p], [2 * p * q, 1 + p * p - q * q, 2 * q]
    return np.stack(first, axis=-1) * scale, np.stack(second, axis=-1) * scale


def _equinoctial(state: Array) -> Array:
    """Mean motion, the eccentricity vector, the two node terms and mean longitude."""
    r, v = state[:3], state[3:]
    momentum, per_axis = np.cross(r, v), 2 / length(r) - v @ v / MU_KM3_S2
    if not per_axis > 0:
        raise NotApplicableError("an orbit is not closed")
    w = unit(momentum)
    p, q = w[0] / (1 + w[2]), -w[1] / (1 + w[2])
    f, g = _plane(p, q)
    pointer = np.cross(v, momentum) / MU_KM3_S2 - unit(r)
    k, h, x, y = pointer @ f, pointer @ g, r @ f * per_axis, r @ g * per_axis
    root = np.sqrt(1 - h * h - k * k)
    b = 1 / (1 + root)
    sin, cos = (
        h + ((1 - h * h * b) * y - h * k * b * x) / root,
        k + ((1 - k * k * b) * x - h * k * b * y) / root,
    )
    return np.array(
        [np.sqrt(MU_KM3_S2 * per_axis**3), k, h, p, q, np.arctan2(sin, cos) + h * cos - k * sin]
    )


def _state(elements: Array, time_s: Array) -> Array:
    n, k, h, p, q, longitude = np.moveaxis(elements, -1, 0)
    longitude = longitude + n * time_s
    perigee = np.arctan2(h.real, k.real)
    anomaly = longitude + 0.85 * np.hypot(h.real, k.real) * np.sign(
        np.sin(longitude.real - perigee)
    )
    for _ in range(30):
        sin, cos = np.sin(anomaly), np.cos(anomaly)
        step = (anomaly + h * cos - k * sin - longitude) / (1 - h * sin - k * cos)
        anomaly = anomaly - step
        if not (np.abs(step) > 1e-9).any():
            break
    sin, cos, axis = np.sin(anomaly), np.cos(anomaly), (MU_KM3_S2 / n**2) ** (1 / 3)
    b, speed = 1 / (1 + np.sqrt(1 - h * h - k * k)), n * axis / (1 - h * sin - k * cos)
    hh, kk, hk = 1 - h * h * b, 1 - k * k * b, h * k * b
    f, g = _plane(p, q)
    x, y = axis * (hh * cos + hk * sin - k), axis * (kk * sin + hk * cos - h)
    vx, vy = speed * (hk * cos - hh * sin), speed * (kk * cos - hk * sin)
    return np.concatenate(
        [x[..., None] * f + y[..., None] * g, vx[..., None] * f + vy[..., None] * g], axis=-1
    )


def _linearised(elements: Array, time_s: Array) -> tuple[Array, Array]:
    """States and their Jacobians, by complex steps."""
    stepped = _state(elements[..., None, :] + 1e-30j * np.eye(6), time_s[..., None])
    return stepped[..., 0, :].real, stepped.imag.mT * 1e30


@dataclass(frozen=True)
class _Encounter:
    mean: Array  # elements (2, 6)
    covariance: Array

    def relative(self, times_s: Array) -> tuple[Array, Array, Array]:
        """Mean, covariance and Mahalanobis distance of the relative state, about the likeliest meeting point."""
        about = np.tile(self.mean, (len(times_s), 1, 1))
        mean, covariance = np.zeros((len(times_s), 6)), np.zeros((len(times_s), 6, 6))
        distance, live = np.full(len(times_s), np.inf), np.arange(len(times_s))
        settled = np.zeros(len(times_s), bool)
        for _ in range(_MOST_ITERATIONS):
            states, jacobian = _linearised(about[live], times_s[live, None])
            states = states + apply(jacobian, self.mean - about[live])
            mean[live] = states[:, 1] - states[:, 0]
            covariance[live] = carry(jacobian, self.covariance).sum(axis=1) + np.diag(
                [1e-14] * 3 + [0] * 3
            )
            pull = np.linalg.solve(covariance[live, :3, :3], mean[live, :3, None])[..., 0]
            now = np.sqrt(np.abs((pull * mean[live, :3]).sum(axis=1)))
            settled[live], distance[live] = np.abs(now - distance[live]) < 1e-6 * (1 + now), now
            moved = self.mean + apply(self.covariance @ jacobian[:, :, :3].mT, pull[:, None]) * [
                [1],
                [-1],
            ]
            about[live] = moved
            closed = (moved[..., 0] > 0.1 * self.mean[:, 0]) & (
                np.hypot(moved[..., 1], moved[..., 2]) < 0.99
            )
            live = live[closed.all(axis=1) & ~settled[live]]
            if not len(live):
                break
        return mean, covariance, np.where(settled, distance, np.inf)

    def span_s(self, radius_km: float) -> tuple[float, float, bool]:
        """The times around the least Mahalanobis distance that count, and whether half an orbit cuts them short."""
        half_s = np.pi / self.mean[:, 0].max()
        times_s = half_s * np.sinh(np.linspace(-9, 9, _SEARCH_POINTS)) / np.sinh(9)
        for zoom in range(12):
            _, covariance, distance = self.relative(times_s)
            best = int(
                np.where(
                    np.abs(times_s) < (half_s if zoom else half_s / 2), distance, np.inf
                ).argmin()
            )
            if np.isinf(distance[best]):
                raise NotApplicableError("no most probable meeting point was found")
            sphere = radius_km / np.sqrt(np.abs(np.linalg.eigvalsh(covariance[best, :3, :3])[0]))
            far = np.flatnonzero(distance > (limit := np.sqrt(distance[best] ** 2 + 40) + sphere))
            first, last = (
                far[far < best].max(initial=0),
                far[far > best].min(initial=len(times_s) - 1),
            )
            times_s = np.linspace(times_s[first], times_s[last], _SEARCH_POINTS)
            if zoom and last - first > _SEARCH_POINTS // 2:
                break
        if np.ptp(times_s) > 0.01 * half_s:  # a slow pair may come back within the same encounter
            wide_s = np.linspace(-half_s, half_s, 201)
            near_s = wide_s[self.relative(wide_s)[2] < limit, None] + [-half_s / 100, half_s / 100]
            times_s = np.sort(np.append(times_s, near_s)).clip(-half_s, half_s)
        return times_s[0], times_s[-1], bool(np.abs(times_s).max() > 0.999 * half_s)

    def rates(self, times_s: Array, radius_km: float) -> Array:
        """The inward flux of probability through the hard-body sphere."""
        normals, weights = lebedev_rule(131)
        rates = np.zeros(len(times_s))
        for k, (mean, covariance, distance) in enumerate(zip(*self.relative(times_s), strict=True)):
            if np.isfinite(distance):
                inverse, offset = (
                    np.linalg.inv(covariance[:3, :3]),
                    radius_km * normals - mean[:3, None],
                )
                gain = covariance[3:, :3] @ inverse
                density = np.exp(-0.5 * (offset * (inverse @ offset)).sum(axis=0))
                inward = -(normals * (mean[3:, None] + gain @ offset)).sum(axis=0)
                variance = (
                    normals * ((covariance[3:, 3:] - gain @ covariance[:3, 3:]) @ normals)
                ).sum(axis=0)
                spread = np.sqrt(variance.clip(1e-30))
                speed = inward * ndtr(inward / spread) + spread * np.exp(
                    -0.5 * (inward / spread) ** 2
                ) / np.sqrt(2 * np.pi)
                scale = radius_km**2 * np.sqrt(np.abs(np.linalg.det(inverse)) / (2 * np.pi) ** 3)
                rates[k] = scale * (weights @ (density * speed))
        return rates


def probability_3d(states: Array, covariances: Array, radius_km: float) -> tuple[float, bool]:
    """For inertial states (2, 6) and covariances (2, 6, 6) near TCA. Also says if the encounter outlasts an orbit."""
    # Equinoctial elements fail for an orbit whose pole points due south, so turn the axes away from that.
    poles = unit(np.cross(states[:, :3], states[:, 3:]))
    shift = 0 if poles[:, 2].min() > -0.9 else 2 - int(poles.min(axis=0).argmax())
    turn = both_halves(np.roll(np.eye(3), shift, axis=0))
    mean = np.array([_equinoctial(turn @ state) for state in states])
    encounter = _Encounter(
        mean, carry(np.linalg.inv(_linearised(mean, np.zeros(2))[1]) @ turn, covariances)
    )
    first_s, last_s, lasting = encounter.span_s(radius_km)
    times_s = np.linspace(first_s, last_s, _RATE_POINTS)
    rates = encounter.rates(times_s, radius_km)
    # A sharp peak, as when the covariance is far smaller than the sphere, needs closer looks.
    while (
        len(times_s) < 1500
        and abs(rates[::2].sum() - rates[1::2].sum()) > 0.004 * rates.sum()
        and not lasting
    ):
        between_s = (times_s[1:] + times_s[:-1]) / 2
        places = np.arange(1, len(times_s))
        times_s = np.insert(times_s, places, between_s)
        rates = np.insert(rates, places, encounter.rates(between_s, radius_km))
    narrowest_km = np.sqrt(np.abs(np.linalg.eigvalsh(covariances[:, :3, :3].sum(axis=0))[0]))
    if narrowest_km < radius_km / 40:
        raise NotApplicableError(
            "the covariance is too thin, beside the radius, for the rule on the sphere"
        )
    return min(float(np.trapezoid(rates, times_s)), 1.0), lasting
