"""A study of two parts, each of which spends its budget."""

import sparsechaos as sc

inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.uniform(-1, 1)})
command = ["awk", "-v", "a={{a}}", "-v", "b={{b}}", "-f", "finished/solver.awk"]
solver = sc.Command(command, names=inputs.names)
runner = sc.Runner(solver, journal="program.sqlite")
pce = sc.adapt(runner, inputs, target=0.999999, max_runs=30)
result = sc.failure_probability(
    runner, inputs, above=4.5, method="active", x=pce.x, y=pce.y, max_runs=45
)
