"""Baudin and Martinez (2010): Ishigami's indices by projection on a sparse grid."""

from pathlib import Path

from rich.console import Console
from rich.table import Table

from ... import problems
from ...projection import project
from ...report import report

_DEGREE = 9
# As the paper prints them, for comparison.
_PUBLISHED = {
    "mean": "3.5",
    "variance": "13.842473",
    "first order, x1": "0.3139532",
    "first order, x2": "0.4423253",
    "first order, x3": "8.086e-31",
    "total, x1": "0.5576747",
    "total, x2": "0.4423255",
    "total, x3": "0.2437215",
}


def main(out: Path, console: Console) -> None:
    problem = problems.ishigami()
    assert problem.std is not None
    assert problem.first is not None
    assert problem.total is not None
    pce = project(problem.model, problem.inputs, degree=_DEGREE)
    indices = pce.sobol()
    found = [pce.mean, pce.variance, *indices.first, *indices.total]
    exact = [problem.mean, problem.std**2, *problem.first, *problem.total]

    table = Table("", "paper", "sparsechaos", "exact")
    for (label, published), *figures in zip(_PUBLISHED.items(), found, exact, strict=True):
        digits = 6 if label == "variance" else 7
        table.add_row(label, published, *(f"{figure:.{digits}f}" for figure in figures))
    console.print(
        f"Degree {_DEGREE} ({len(pce.indices)} terms), from "
        f"{pce.diagnostics.n_runs} runs on a delayed Patterson grid"
    )
    console.print(table)

    grown = project(problem.model, problem.inputs, tolerance=1e-10)
    console.print(
        f"An adaptive grid gives a variance of {grown.variance:.6f} from "
        f"{grown.diagnostics.n_runs} runs."
    )
    pce.save(out / "expansion.pce")
    report(pce, out / "report.html", title="Ishigami's function")
    console.print(f"Wrote expansion.pce and report.html in {out}", markup=False)
