"""Markdown tables that are printed a row at a time, and outlive a row that fails."""

import sys
import traceback
from contextlib import contextmanager

_failures = []


def print_header(*headings):
    print_row(*headings)
    print("|" + "---|" * len(headings), flush=True)


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def duration(seconds):
    if seconds >= 100:
        return f"{seconds:,.0f} s"
    unit, scale = ("s", 1) if seconds >= 0.9995 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}"


def speedup(ours, theirs):
    """How our seconds compare with theirs."""
    ratio = theirs / ours
    if ratio < 1:
        return f"{1 / ratio:.2f} times its time"
    return f"{ratio:,.{2 if ratio < 10 else 0}f} times faster"


@contextmanager
def surviving(name):
    """Report an exception in the block, and go on."""
    try:
        yield
    except Exception:
        traceback.print_exc()
        _failures.append(name)


def finish():
    """End the script, with an error if any block failed."""
    print(flush=True)
    sys.exit(f"FAILED: {'; '.join(_failures)}" if _failures else 0)
