"""Write the three studies of this folder, in the current one. They come from Persalys 13.1.1.

Run it with a Python that has Persalys, then compress each file with gzip.
"""

import openturns as ot

CODE = """def _exec(a, k, b):
    times = [vertex[0] for vertex in getMesh().getVertices()]
    u = [a + k * b * t for t in times]
    v = [a * t for t in times]
    return u, v
"""


def main():
    import persalys

    def evaluated(name, model, analyses):
        study = persalys.Study(name)
        study.add(model)
        for analysis in analyses:
            study.add(analysis)
            analysis.run()
        return study

    inputs = [
        persalys.Input("a", 0.5, ot.Uniform(0.0, 1.0)),
        persalys.Input("k", 2.0),
        persalys.Input("b", 1.0, ot.Normal(1.0, 0.5)),
    ]
    mesh = persalys.GridMeshModel(ot.Interval(0.0, 2.0), [5])
    outputs = [persalys.Output("u"), persalys.Output("v")]
    model = persalys.PythonFieldModel("lines", mesh, inputs, outputs, CODE)
    model.setParallel(False)
    draws = persalys.FieldMonteCarloAnalysis("draws", model)
    draws.setMaximumCalls(30)
    evaluated("field", model, [draws, persalys.FieldModelEvaluation("one", model)]).save(
        "field.xml"
    )

    inputs.append(persalys.Input("n", 1.0, ot.NegativeBinomial(3.0, 0.4)))
    outputs = [persalys.Output("y"), persalys.Output("z")]
    model = persalys.SymbolicPhysicalModel("sum", inputs, outputs, ["a + k * b + n", "a * b"])
    design = persalys.ProbabilisticDesignOfExperiment("doe", model, 40, "MONTE_CARLO")
    study = evaluated("metamodel", model, [design, persalys.ModelEvaluation("one", model)])
    kriging = persalys.KrigingAnalysis("kriging", design)
    kriging.run()
    study.add(kriging.getResult().getMetaModel())
    study.add(persalys.LimitState("high", model, "y", ot.GreaterOrEqual(), 6.0))
    study.save("metamodel.xml")

    model = persalys.SymbolicPhysicalModel("sum", inputs[:3], outputs[:1], ["a + k * b"])
    design = persalys.ProbabilisticDesignOfExperiment("doe", model, 40, "MONTE_CARLO")
    study = evaluated("late", model, [design])
    model.setDistribution("k", ot.Normal(2.0, 1.0))
    study.save("late.xml")


if __name__ == "__main__":
    main()
