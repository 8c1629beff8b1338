"""Models of codes with an ``if``: thresholds, straight borders and curved ones, and idle inputs.

Those of ``SET_ASIDE`` served no choice of a method or of a constant.
"""

import numpy as np

from tests.benchmarks.suite import Model, normal, uniform, unit


def bypass(flow, heat, area, inlet, fouling, *idle):
    """An outlet temperature, which jumps when a bypass opens past a flow."""
    cooled = inlet + heat / flow * np.exp(-area / (1 + fouling))
    return np.where(flow > 3.2, inlet + 0.9 * heat / flow, cooled)


def corner(a, b, c, d, *idle):
    return np.where((a < 0.6) & (b > 0.3) & (c < 0.7), np.exp(a + 0.5 * d), 0.0)


def uplift(wind, weight, anchor, span, stiffness, *idle):
    """A displacement, which leaps once the wind lifts a roof off its seat."""
    lifted = wind - 0.6 * weight - 0.5 * anchor > 0.7
    return 0.3 * wind + 0.2 * span + lifted * (1.5 + 0.4 * np.sin(stiffness))


def buckling(load, modulus, length, radius, flaw, *idle):
    critical = 1.3 * modulus * radius**2 / length**2
    shortening = 0.1 * load * length / (modulus * radius)
    return np.where(load > critical, 0.4 + 0.3 * flaw + 0.2 * length, shortening)


def gears(speed, slope, mass, drag, *idle):
    """A consumption in three gears."""
    gear = np.digitize(speed - 0.3 * slope, [0.2, 0.55])
    return np.choose(gear, [3.0, 2.0, 1.4]) * (0.5 + speed + 0.3 * mass * slope) + drag * speed**2


def freezing(temperature, water, salt, time, depth, *idle):
    heave = water * np.sqrt(time) * (1 + 0.5 * depth)
    return np.where(temperature < -1.0, 0.5 + heave, 0.2 * water * salt) + 0.02 * temperature


def alarms(level, pressure, rate, delay, leak, *idle):
    """A release, which either of two alarms cuts short."""
    tripped = (level > 0.8) | (pressure > 0.7)
    return np.where(tripped, 0.3 * delay * (1 + leak), 1 + rate * (1 + level) + 0.5 * leak**2)


def overtopping(surge, wave, crest, berm, period, *idle):
    excess = surge + 0.7 * wave - 0.8 * crest - 0.3 * berm - 0.9
    return np.where(excess > 0, 1 + 0.5 * excess * np.exp(0.2 * period), 0.1 * np.exp(0.4 * wave))


def ignition(fuel, air, spark, volume, moisture, *idle):
    """A pressure, which jumps inside an ellipse of mixtures."""
    burns = (fuel - 0.45) ** 2 + 2 * (air - 0.55) ** 2 < 0.08 + 0.1 * spark
    return 1 + 0.3 * air + burns * (2 + volume * fuel - 0.8 * moisture)


def cavitation(speed, head, vapour, bore, wear, *idle):
    """A flow, which collapses when the suction falls short."""
    flow = speed * bore**2 * (1 - 0.2 * wear)
    return np.where(head - vapour < 0.55 * speed**2 * bore, 0.4 * flow * np.sqrt(head), flow)


_LOGNORMAL = [("lognormal", 0, 0.15)]
#: Each half has its straight borders first.
TUNED = [
    Model("Bypass", uniform((1, 4), (20, 60), (0.5, 2), (10, 14), (0, 0.5)) + unit(3), bypass),
    Model("Corner", unit(7), corner),
    Model("Uplift", normal(10), uplift),
    Model("Gears", unit(6), gears),
    Model("Buckling", _LOGNORMAL * 4 + unit(4), buckling),
]
SET_ASIDE = [
    Model("Freezing", [("normal", 1, 3)] + unit(8), freezing),
    Model("Alarms", unit(8), alarms),
    Model("Overtopping", normal(10), overtopping),
    Model("Ignition", unit(7), ignition),
    Model(
        "Cavitation",
        uniform((0.7, 1.3), (0.8, 1.4), (0.1, 0.5), (0.8, 1.2), (0, 1)) + unit(3),
        cavitation,
    ),
]
CURVED = {"Buckling", "Ignition", "Cavitation", "Stall", "Slip", "Two trips"}
