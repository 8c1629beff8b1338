"""Models with caps, switches, ridges and failure modes along oblique borders, and idle inputs.

Those of ``SET_ASIDE`` served no choice of a method or of a constant.
"""

import dataclasses
import functools

import numpy as np

from tests.benchmarks.suite import Model, normal, uniform, unit


def runaway(a, b, c, d, e, *idle):
    return np.minimum(np.exp(3 * a + 2 * b - 1.5 * c + d * e), 15.0)


def ridge(*x):
    slopes = [1.0, -0.9, 0.8, 0.6, -0.5, 0.4, 0.3, -0.2]
    return np.tanh(3 * sum(s * z for s, z in zip(slopes, x)) - 1) + 0.2 * x[0]


def resonance(mass, spring, damping, drive, force, *idle):
    ratio = drive * np.sqrt(mass / spring)
    return force / np.sqrt((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2)


def regimes(a, b, c, d, e, *idle):
    return np.where(a + 0.7 * b - 0.5 * c > 0.7, 2 + d + 0.5 * a, 0.8 * e + b * c)


def modes(a, b, c, d, e, f, *idle):
    return np.min(
        [2 - a - 0.6 * b + 0.1 * c**2, 2.2 + 0.8 * c - 0.7 * d, 1.8 + 0.5 * (a - e - f)], 0
    )


def relief(heat, flow, area, setting, fouling, inlet, *idle):
    """A pressure that rises until a valve opens, then follows the valve."""
    free = inlet + 4 * heat * (1 + fouling) / (flow * np.sqrt(area))
    return np.minimum(free, setting + 0.1 * (free - setting))


def friction(speed, diameter, viscosity, roughness, length, *idle):
    """A head loss that jumps where the flow turns turbulent."""
    reynolds = 2300 * speed * diameter / viscosity
    turbulent = 0.11 * (roughness / diameter + 68 / reynolds) ** 0.25
    return np.where(reynolds < 2300, 64 / reynolds, turbulent) * length * speed**2 / diameter


def backlash(a, b, c, d, e, f, *idle):
    gap = a - 0.8 * b + 0.6 * c + 0.4 * d
    return np.sign(gap) * np.maximum(abs(gap) - 0.8, 0) * (1 + 0.3 * e) + 0.25 * f


def crest(*x):
    across = 1.2 * x[0] - x[1] + 0.8 * x[2] + 0.5 * x[3] - 0.4 * x[4] - 0.5
    return np.exp(-((across / 0.35) ** 2)) + 0.4 * x[5] + 0.2 * x[0]


def margins(load, wind, steel, weld, soil, span, *idle):
    bending = (load + 0.5 * wind) * span / (1.6 * steel)
    return np.max(
        [bending, (0.4 * load + wind) / (1.5 * weld), load * span**0.5 / (1.15 * soil)], 0
    )


def stall(angle, gust, speed, camber, chord, *idle):
    """A lift that collapses past an angle, which depends on the speed."""
    attack = angle + gust / speed
    lift = np.where(attack < 0.9 + 0.3 * camber * speed, attack + 0.3 * camber, 0.45)
    return lift * speed**2 * chord


def slip(push, side, weight, grip, time, *idle):
    """A travel that is elastic until friction gives way."""
    force = np.hypot(push, side)
    return np.where(force > grip * weight, 0.5 + time * (force / weight - 0.7 * grip), 0.2 * force)


def trip(a, b, c, d, e, f, *idle):
    return 0.5 * e + 0.3 * a * f + 1.5 * (a * b + 0.5 * c > 0.6) - (c + 0.7 * d**2 > 1.2)


TUNED = [
    Model("Capped runaway", unit(8), runaway),
    Model("Steep ridge", normal(10), ridge),
    Model(
        "Resonance",
        uniform((0.7, 1.3), (0.7, 1.3), (0.06, 0.12), (0.75, 1.25), (0.8, 1.2), (0, 1), (0, 1)),
        resonance,
    ),
    Model("Two regimes", unit(8), regimes),
    Model("Three modes", normal(9), modes),
]
SET_ASIDE = [
    Model(
        "Relief valve",
        uniform((0.5, 1.5), (0.6, 1.4), (0.7, 1.3), (6, 7), (0, 0.5), (1, 3)) + unit(3),
        relief,
    ),
    Model(
        "Turbulence",
        uniform((0.7, 1.3), (0.8, 1.2), (0.7, 1.3), (0.005, 0.05), (0.9, 1.1)) + unit(2),
        friction,
    ),
    Model("Backlash", normal(10), backlash),
    Model("Crest", unit(9), crest),
    Model("Worst margin", [("lognormal", 0, 0.2)] * 6 + normal(6), margins),
]
#: Jumps along curved borders, written once those above were known.
JUMPS = [
    Model("Stall", uniform((0.3, 1.1), (0, 0.4), (0.7, 1.3), (0, 1), (0.9, 1.1)) + unit(2), stall),
    Model("Slip", uniform((0, 1), (0, 0.6), (0.8, 1.4), (0.5, 0.9), (0.5, 1.5)) + unit(3), slip),
    Model("Two trips", unit(8), trip),
]


def pass_or_fail(model, probability=0.3):
    """Return the model that only tells whether the output is among its highest values."""
    level = functools.cache(lambda: model.threshold(probability))
    return dataclasses.replace(
        model,
        name=f"{model.name}, pass or fail",
        function=lambda *x: 0.0 + (model.function(*x) > level()),
    )
