"""What a function's instructions tell: its code, the names it uses and the modules it imports."""

import dis
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from types import CodeType, FunctionType


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions, with those of nested functions and comprehensions."""
    for step in dis.get_instructions(code):
        yield step
        if isinstance(step.argval, CodeType):
            yield from instructions(step.argval)


def code_text(code: CodeType) -> str:
    """A text of the code that comments, docstrings, layout and the file's name leave unchanged."""
    words = []
    for step in instructions(code):
        if isinstance(step.argval, frozenset):
            words.append(repr(sorted(map(repr, step.argval))))
        elif step.opname != "NOP" and not isinstance(step.argval, CodeType):
            words.append(f"{step.opname} {step.argval!r}")
    return "\n".join(words)


def names_used(code: CodeType) -> set[str]:
    """The global names and the attributes that the code mentions."""
    return {step.argval for step in instructions(code) if step.opcode in dis.hasname}


def modules_imported(code: CodeType, package: str) -> Iterator[str]:
    """What the `import` statements of code in `package` name: modules, and their members."""
    steps = [step for step in instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            base = package.rsplit(".", level.argval - 1)[0] if level.argval else ""
            module = f"{base}.{step.argval}".strip(".")
            yield module
            yield from (f"{module}.{member}" for member in members.argval or ())


def counters(function: FunctionType) -> set[str]:
    """The global whole numbers that a function steps, and the global flags that it sets."""
    found = set()
    for previous, step in pairwise(instructions(function.__code__)):
        if step.opname == "STORE_GLOBAL":
            value = function.__globals__.get(step.argval)
            if isinstance(value, bool) or (isinstance(value, int) and previous.argrepr == "+="):
                found.add(step.argval)
    return found


def bound_values(function: FunctionType) -> dict[str, object]:
    """A function's defaults, and the variables of its closure."""
    code = function.__code__
    found = dict(function.__kwdefaults__ or {})
    positional = reversed(code.co_varnames[: code.co_argcount])
    found.update(zip(positional, reversed(function.__defaults__ or ()), strict=False))
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            found[name] = cell.cell_contents
    return found


def global_names(code: CodeType) -> list[str]:
    """The global and built-in names that the code reads."""
    return [step.argval for step in instructions(code) if step.opname == "LOAD_GLOBAL"]


def global_values(function: FunctionType) -> dict[str, object]:
    """The global variables that a function reads."""
    names = global_names(function.__code__)
    return {name: function.__globals__[name] for name in names if name in function.__globals__}
