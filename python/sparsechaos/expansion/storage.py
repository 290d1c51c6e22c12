"""The file format of an expansion: the arguments of its constructor, as JSON and arrays."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .._archive import Arrays, PathLike, read_archive, write_archive
from .._checks import Floats, as_floats, as_number
from ..basis import IndexSet
from ..basis.basis import as_indices
from ..inputs import Inputs
from .coefficients import LowRank
from .diagnostics import Diagnostics, Step
from .posterior import Prior
from .uncertainty import Uncertainty

KIND = "expansion"
_VERSION = 2
_PAIRS = ("offsets", "inputs", "degrees")
_LARGEST = 1e300


def write(path: PathLike, parts: Mapping[str, Any]) -> None:
    figures = {f.name: getattr(parts["diagnostics"], f.name) for f in fields(Diagnostics)}
    coefficients, uncertainty = parts["coefficients"], parts["uncertainty"]
    arrays = {"x": parts["x"], "y": parts["y"], "out_of_fold": figures.pop("out_of_fold")}
    arrays |= _index_arrays("indices", parts["indices"])
    if isinstance(coefficients, LowRank):
        arrays |= {"coefficients/left": coefficients.left, "coefficients/right": coefficients.right}
    else:
        arrays["coefficients"] = coefficients
    header = {
        "inputs": parts["inputs"].to_dict(),
        "output_names": parts["output_names"],
        "error": _plain(parts["error"]),
        "diagnostics": {name: _plain(value) for name, value in figures.items()},
        "noise": None if uncertainty is None else [prior.noise for prior in uncertainty.priors],
    }
    if uncertainty is not None:
        for name in ("z", "mixing", "floor", "scores"):
            arrays[f"uncertainty/{name}"] = getattr(uncertainty, name)
        for r, prior in enumerate(uncertainty.priors):
            arrays |= _index_arrays(f"uncertainty/{r}", prior.indices)
            arrays[f"uncertainty/{r}/variances"] = prior.variances
            arrays[f"uncertainty/{r}/stretch"] = prior.stretch
    present = {name: array for name, array in arrays.items() if array is not None}
    write_archive(path, KIND, _VERSION, header, present)


def read(path: PathLike) -> tuple[dict[str, Any], Arrays]:
    return read_archive(path, KIND, _VERSION)


def decoded(header: Mapping[str, Any], arrays: Arrays) -> dict[str, Any]:
    inputs = Inputs.from_dict(header["inputs"])
    stored = dict(header["diagnostics"])
    # Version 1 kept no warnings.
    warnings = stored.pop("warnings") if header["version"] > 1 else ()
    figures: dict[str, Any] = {name: _restored(value) for name, value in stored.items()}
    history = tuple(Step(*step) for step in figures.pop("history").tolist())
    factors = [arrays.get(f"coefficients/{side}") for side in LowRank._fields]
    return {
        "inputs": inputs,
        "indices": _index_set("indices", arrays, inputs),
        "coefficients": arrays["coefficients"] if factors[0] is None else LowRank._make(factors),
        "x": arrays.get("x"),
        "y": arrays.get("y"),
        "error": _restored(header["error"]),
        "diagnostics": Diagnostics(
            **figures, history=history, out_of_fold=arrays.get("out_of_fold"), warnings=warnings
        ),
        "output_names": header["output_names"],
        "uncertainty": _uncertainty(header["noise"], arrays, inputs),
    }


def _uncertainty(noises: list[float] | None, arrays: Arrays, inputs: Inputs) -> Uncertainty | None:
    def checked(
        name: str, *shape: int | None, low: float = -_LARGEST, high: float = _LARGEST
    ) -> Floats:
        array = as_floats(name, arrays[f"uncertainty/{name}"])
        sizes = zip(array.shape, shape, strict=True)
        if not all(size > 0 if wanted is None else size == wanted for size, wanted in sizes):
            raise ValueError(f"uncertainty/{name} has the wrong shape")
        if not ((low <= array) & (array <= high)).all():
            raise ValueError(f"uncertainty/{name} holds impossible values")
        return array

    if noises is None:
        return None
    priors = []
    for r, noise in enumerate(noises):
        indices = _index_set(f"uncertainty/{r}", arrays, inputs)
        variances = checked(f"{r}/variances", len(indices), low=0, high=np.inf)
        linked = f"uncertainty/{r}/stretch" in arrays
        stretch = checked(f"{r}/stretch", len(indices), low=-1e6, high=1e6) if linked else None
        priors.append(Prior(indices, variances, as_number("noise", noise, above=0), stretch))
    floor = checked("floor", None, low=0)
    mixing = checked("mixing", len(priors), len(floor))
    scores = None
    if "uncertainty/scores" in arrays:
        pooled = arrays["uncertainty/scores"].shape[1] == 1
        scores = checked("scores", None, 1 if pooled else len(floor), low=0)
    return Uncertainty(inputs, checked("z", None, inputs.dim), tuple(priors), mixing, floor, scores)


def _index_arrays(folder: str, indices: IndexSet) -> Arrays:
    return {f"{folder}/{name}": getattr(indices, name) for name in _PAIRS}


def _index_set(folder: str, arrays: Arrays, inputs: Inputs) -> IndexSet:
    pairs = (arrays[f"{folder}/{name}"] for name in _PAIRS)
    return as_indices(IndexSet.from_pairs(inputs.dim, *pairs), inputs)


def _plain(value: Any) -> Any:
    """A figure as strict JSON, which has no infinity or NaN: those become strings."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _restored(value: Any) -> Any:
    if isinstance(value, list):
        return np.array(value, np.float64)
    return float(value) if value in ("inf", "-inf", "nan") else value
