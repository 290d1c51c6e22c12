"""The file format of an expansion: the arguments of its constructor, as JSON and arrays."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .._archive import Arrays, write_archive
from .._files import PathLike
from ..basis import IndexSet
from ..emulator.predictor import Predictor
from ..emulator.stored import PAIRS, Stored, flattened
from ..inputs import Inputs
from .coefficients import LowRank
from .diagnostics import Diagnostics, Step
from .migration import old_predictor

KIND = "expansion"
VERSION = 5


def write(path: PathLike, parts: Mapping[str, Any]) -> None:
    write_archive(path, KIND, VERSION, *_encoded(parts))


def _encoded(parts: Mapping[str, Any]) -> tuple[dict[str, Any], Arrays]:
    """A `source` among the parts is given by its own parts."""
    figures = {f.name: getattr(parts["diagnostics"], f.name) for f in fields(Diagnostics)}
    coefficients = parts["coefficients"]
    predictor = parts["uncertainty"]
    emulator, its_arrays = flattened(None if predictor is None else predictor.stored(), "emulator")
    arrays = {"x": parts["x"], "y": parts["y"], "out_of_fold": figures.pop("out_of_fold")}
    arrays |= {f"indices/{name}": getattr(parts["indices"], name) for name in PAIRS}
    if isinstance(coefficients, LowRank):
        arrays |= {"coefficients/left": coefficients.left, "coefficients/right": coefficients.right}
    else:
        arrays["coefficients"] = coefficients
    header = {
        "inputs": parts["inputs"].to_dict(),
        "output_names": parts["output_names"],
        "error": _plain(parts["error"]),
        "diagnostics": {name: _plain(value) for name, value in figures.items()},
        "emulator": emulator,
    }
    if parts["source"] is not None:
        header["source"], of_source = _encoded(parts["source"] | {"source": None})
        arrays |= {f"source/{name}": array for name, array in of_source.items()}
    present = {name: array for name, array in arrays.items() if array is not None}
    return header, present | its_arrays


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
        "indices": IndexSet.from_pairs(inputs.dim, *(arrays[f"indices/{name}"] for name in PAIRS)),
        "coefficients": arrays["coefficients"] if factors[0] is None else LowRank._make(factors),
        "x": arrays.get("x"),
        "y": arrays.get("y"),
        "error": _restored(header["error"]),
        "diagnostics": Diagnostics(
            **figures, history=history, out_of_fold=arrays.get("out_of_fold"), warnings=warnings
        ),
        "output_names": header["output_names"],
        "uncertainty": _predictor(header, arrays, inputs),
    }


def decoded_source(header: Mapping[str, Any], arrays: Arrays) -> dict[str, Any]:
    own = {n.removeprefix("source/"): arrays[n] for n in arrays if n.startswith("source/")}
    return decoded(header["source"] | {"version": header["version"]}, own)


def _predictor(header: Mapping[str, Any], arrays: Arrays, inputs: Inputs) -> Predictor | None:
    if header["version"] > 2:
        entries = header["emulator"]
    else:
        entries, arrays = flattened(old_predictor(header, arrays), "uncertainty")
    return None if entries is None else Predictor.restored(Stored(entries, arrays, inputs))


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
