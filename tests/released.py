"""The interface of a release, and the studies whose checkpoints ``tests/data`` keeps."""

import inspect

import openturns as ot

import otkernelgsa as otk


def interface():
    """Return the public names with their parameters, the flags and the ResourceMap keys."""
    from otkernelgsa.command.parser import _parser

    names = {}
    for name in otk.__all__:
        item = getattr(otk, name)
        names[name] = _parameters(item.__init__ if inspect.isclass(item) else item)
        for member, method in inspect.getmembers(item, callable) if inspect.isclass(item) else ():
            if not member.startswith("_") and "otkernelgsa" in str(inspect.getmodule(method)):
                names[f"{name}.{member}"] = _parameters(method)
    prefixes = ("Kernel-", "KernelSensitivity-", "ImportDesign-", "KernelShapleyAlgorithm-")
    prefixes += ("HSICSensitivityAlgorithm-", "MMDSensitivityAlgorithm-")
    flags = {f: list(a.choices or ()) for a in _parser()._actions for f in a.option_strings}
    keys = sorted(key for key in ot.ResourceMap.GetKeys() if key.startswith(prefixes))
    return {"names": names, "flags": flags, "keys": keys}


def _parameters(function):
    """Return each parameter as "name", "name=" if optional, or "*name=" if by keyword only."""
    if not inspect.isfunction(function):
        return []
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def study(design, model, **options):
    """Return the algorithm of one kind of design. Its points are the same on any platform."""
    law = ot.JointDistribution([ot.Uniform(0.0, 1.0), ot.Uniform(0.0, 2.0)])
    ot.RandomGenerator.SetSeed(0)
    if design == "plain":
        return otk.HSICSensitivityAlgorithm(law, 12, model, **options)
    if design == "lhs":
        return otk.HSICSensitivityAlgorithm(ot.LHSExperiment(law, 12), model, **options)
    if design == "monte-carlo":
        return otk.KernelShapleyAlgorithm(law, 12, model, method=design, **options)
    return otk.MMDSensitivityAlgorithm(law, 12, model, method=design, innerSize=3, **options)


DESIGNS = ("plain", "lhs", "pick-freeze", "double-loop", "monte-carlo")


def reread_study(name, model, **options):
    """Return an algorithm on a law that is no longer taken apart as that release did."""
    ot.RandomGenerator.SetSeed(0)
    if name == "truncated":
        law = ot.TruncatedDistribution(
            ot.JointDistribution([ot.Uniform(0.0, 2.0)] * 2), ot.Interval(2)
        )
    else:
        squares = ot.CompositeDistribution(ot.SymbolicFunction("x", "x^2"), ot.Poisson(3.0))
        law = ot.JointDistribution([squares, ot.Uniform(0.0, 1.0)])
    return otk.KernelShapleyAlgorithm(ot.LHSExperiment(law, 12), model, **options)


def grown_study(name, model, **options):
    """Run one of the scripts of `GROWN`, and return its algorithm."""
    law = ot.JointDistribution([ot.Uniform(0.0, 1.0), ot.Uniform(0.0, 2.0)])
    growth, design, estimator = name.split("_")
    ot.RandomGenerator.SetSeed(0)
    arguments = (ot.LHSExperiment(law, 20), model) if design == "lhs" else (law, 20, model)
    if design == "event":
        output = ot.CompositeRandomVector(model, ot.RandomVector(law))
        arguments = ot.ThresholdEvent(output, ot.Greater(), 1.5), 20
    if estimator == "hsic":
        algo = otk.HSICSensitivityAlgorithm(*arguments, **options)
    else:
        algo = otk.MMDSensitivityAlgorithm(*arguments, method=estimator, **options)
    if growth == "added":
        for size in 7, 25:
            algo.getInputSample()
            algo.addRuns(size)
        algo.run()
    else:
        algo.runUntil(*{"until": (0.1, 2000), "budget": (1e-4, 70)}[growth])
    return algo


#: How each study grew, its design, and its estimator.
GROWN = (
    "added_random_pick-freeze",
    "added_lhs_metamodel",
    "added_event_metamodel",
    "until_random_pick-freeze",
    "until_lhs_hsic",
    "budget_event_metamodel",
    "budget_random_hsic",
    "budget_lhs_hsic",
)
