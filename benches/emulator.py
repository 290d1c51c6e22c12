"""The default fit's Emulator and polynomial, beside release 0.1.0 and scikit-learn's process.

    python benches/emulator.py [word ...] [--designs N] [--no-peers] [--release PATH]
                               [--records FILE]

A word picks a group (rough, published, aquifer, smooth, unseen, or all), or else the cases whose
name contains it. The unseen rough models run only if their group, or all, is named.

An error is the mean squared error on fresh points over their variance. Errors and times are
medians over three Latin hypercubes, and the checks of reliability count single fits on ten. Each
fit has one thread, and is timed by the processor's clock.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rough
import rough_unseen
import smooth
import unseen
from kriging_peers import sklearn_process
from measuring import thread_limits
from records import RecordFile
from release import release_folder
from scipy import stats
from trials import design

import sparsechaos as sc

GROUPS = {
    "rough": rough.CASES,
    "published": rough.PUBLISHED,
    "aquifer": rough.AQUIFER,
    "smooth": smooth.CASES + unseen.CASES,
    "unseen": rough_unseen.CASES,
}
WITH_PROCESS = ("rough", "unseen")
ACCURACY_DESIGNS = 3
RELIABILITY_DESIGNS = 10
FRESH = 50_000
COVERAGE_POINTS = 4000
PROCESSES = 2
CAP = 100
# Errors under this are rounding, and count as equal.
EXACT = 1e-8
# What each contender's records hold. The release and the process have one estimate each.
ESTIMATES = {
    "emulator": ("tree", "emulator"),
    "polynomial": ("tree", "polynomial"),
    "release": ("release", "polynomial"),
    "process": ("process", "process"),
}


class Case(NamedTuple):
    group: str
    position: int
    name: str
    dim: int
    runs: int


# One contender's fits of one case, in a process of their own.


def judged(estimate, fresh, truth):
    """The test error, and for our own fits what they say of themselves."""
    figures = {"test": np.mean((estimate(fresh) - truth) ** 2) / truth.var()}
    if hasattr(estimate, "predict_interval"):
        low, high = estimate.predict_interval(fresh[:COVERAGE_POINTS])
        some = truth[:COVERAGE_POINTS]
        figures["coverage"] = np.mean((low <= some) & (some <= high))
        figures["error"] = np.nan if estimate.error is None else estimate.error
        figures["std"] = estimate.std / truth.std()
    return {key: float(value) for key, value in figures.items()}


def work(contender, group, position, seeds):
    """Print a record for each design."""
    warnings.simplefilter("ignore")
    make, runs = GROUPS[group][position]
    problem = make()
    fresh = problem.inputs.sample(FRESH, design="random", rng=0)
    truth = problem(fresh)
    fit = sklearn_process if contender == "process" else sc.fit
    # A first fit pays for the imports.
    line = np.linspace(0.05, 0.95, 12)
    fit(unseen.box((0, 1)), line[:, None], np.abs(line - 0.4))
    for seed in seeds:
        x, y = design(problem, runs, seed)
        start = time.process_time()
        fitted = fit(problem.inputs, x, y)
        seconds = time.process_time() - start
        record = {"contender": contender, "name": problem.name, "runs": runs, "seed": seed}
        record["seconds"] = seconds
        record["process" if contender == "process" else "polynomial"] = judged(fitted, fresh, truth)
        if contender == "tree":
            record["emulator"] = judged(fitted.emulator, fresh, truth)
        print(json.dumps(record), flush=True)


# Running the fits, and keeping their records.


class Records(RecordFile):
    """The fits of each case on so many designs."""

    def __init__(self, path, designs):
        super().__init__(path)
        self.designs = designs

    def seeds(self, most):
        return range(1, 1 + min(most, self.designs))

    def missing(self, contender, case):
        seeds = self.seeds(self.designs if contender == "tree" else ACCURACY_DESIGNS)
        return [seed for seed in seeds if (contender, case.name, case.runs, seed) not in self.known]

    def values(self, estimate, figure, case, most=ACCURACY_DESIGNS):
        """One figure of each design. A fit that is missing gives NaN."""
        contender, part = ESTIMATES[estimate]
        values = []
        for seed in self.seeds(most):
            record = self.known.get((contender, case.name, case.runs, seed), {})
            values.append((record | record.get(part, {})).get(figure, np.nan))
        return np.array(values)

    def medians(self, estimate, figure, cases):
        return np.array([np.median(self.values(estimate, figure, case)) for case in cases])


def run(records, release, job):
    contender, case = job
    environment = os.environ | thread_limits(1)
    if contender == "release":
        environment["PYTHONPATH"] = str(release)
    arguments = [contender, case.group, case.position, records.missing(contender, case)]
    command = [sys.executable, __file__, "--work", json.dumps(arguments)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as worker:
        for line in worker.stdout:
            records.add(line)
    outcome = "FAILED" if worker.returncode else "done"
    print(f"{case.name}, {case.runs} runs, {contender}: {outcome}", file=sys.stderr)
    return not worker.returncode


def measure(records, cases, peers, release):
    """Make the fits that have no record, and say whether they all succeeded."""
    jobs = [("tree", case) for case in cases]
    if peers:
        jobs += [("release", case) for case in cases]
        jobs += [("process", case) for case in cases if case.group in WITH_PROCESS]
    jobs = [job for job in jobs if records.missing(*job)]
    if any(contender == "release" for contender, _ in jobs):
        release = release_folder(release)
    pool = ThreadPoolExecutor(PROCESSES)
    try:
        succeeded = list(pool.map(partial(run, records, release), jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    return all(succeeded)


# The tables.


def print_table(cases, columns):
    """`columns` has a heading, a format and a value for each case. Empty ones are left out."""
    columns = [column for column in columns if not np.isnan(column[2]).all()]
    print("| Model | M | Runs |", " | ".join(heading for heading, _, _ in columns), "|")
    print("|---|" + "--:|" * (2 + len(columns)))
    for row, case in enumerate(cases):
        cells = " | ".join(format(values[row], form) for _, form, values in columns)
        print(f"| {case.name} | {case.dim} | {case.runs} | {cells} |")
    print()


def print_gain(label, theirs, ours):
    if not np.isnan(theirs).all():
        gain = stats.gmean(np.clip(theirs / ours, 1 / CAP, CAP))
        print(f"- {label}: {gain:.2f} times lower (geometric mean, each ratio capped at {CAP}).")


def print_worst(label, cases, ratios):
    if not np.isnan(ratios).all():
        case = cases[np.nanargmax(ratios)]
        print(f"- {label}: at worst {np.nanmax(ratios):.2f} times ({case.name}, {case.runs} runs).")


def print_accuracy(records, group, cases):
    errors = {name: records.medians(name, "test", cases) for name in ESTIMATES}
    seconds = {name: records.medians(name, "seconds", cases) for name in ("emulator", "release")}
    print(f"## Accuracy: {group}\n")
    columns = [(name.title(), ".1e", values) for name, values in errors.items()]
    columns.append(("Seconds", ".1f", seconds["emulator"]))
    columns.append(("Release's seconds", ".1f", seconds["release"]))
    print_table(cases, columns)
    better = np.fmin(errors["release"], errors["process"])
    for name in ("emulator", "polynomial"):
        print_gain(f"The {name} against the release", errors["release"], errors[name])
        print_gain(f"The {name} against the process", errors["process"], errors[name])
        print_worst(f"The {name} over the best peer", cases, errors[name] / better)
    if not np.isnan(seconds["release"]).all():
        ratio = seconds["emulator"].sum() / seconds["release"].sum()
        print(f"- Time: {seconds['emulator'].sum():.0f} s, {ratio:.2f} times the release's.")
        print_worst("Time over the release's", cases, seconds["emulator"] / seconds["release"])
    print()


def print_reliability(records, name, cases):
    def figures(figure):
        return np.array([records.values(name, figure, case, records.designs) for case in cases])

    stds = figures("std")
    coverage = figures("coverage")
    exact = np.maximum(figures("error"), figures("test")) < EXACT
    ratios = np.where(exact, 1, figures("error") / figures("test"))
    off = np.maximum(stds, 1 / stds)
    close = (ratios >= 0.5) & (ratios <= 3)
    print(f"## Reliability of the {name}: single fits on {records.designs} designs\n")
    columns = [
        ("Worst factor on `std`", ".2f", off.max(axis=1)),
        ("Least `error` / test error", ".2f", ratios.min(axis=1)),
        ("Median", ".2f", np.median(ratios, axis=1)),
        ("Greatest", ".2f", ratios.max(axis=1)),
        ("Within 0.5 to 3", ".0%", close.mean(axis=1)),
        ("Mean coverage", ".1%", coverage.mean(axis=1)),
        ("Least coverage", ".1%", coverage.min(axis=1)),
    ]
    print_table(cases, columns)
    print(f"- `std` off by over 1.5 times: {np.sum(off > 1.5)} of {off.size} fits.")
    print(f"- `error` within 0.5 to 3 times the test error: {close.mean():.1%} of the fits.")
    print(f"- `error` under a tenth of it: {np.sum(ratios < 0.1)} fits.")
    print(f"- 95% intervals hold under 85% on average: {np.sum(coverage.mean(1) < 0.85)} cases.")
    print(f"- They hold under 70%: {np.sum(coverage < 0.7)} fits.")
    print(f"- Fits that failed or have no `error`: {np.isnan(ratios).sum()}.\n")


def picked(words):
    groups = set(GROUPS) if "all" in words else set(GROUPS).intersection(words)
    parts = [word for word in words if word not in (*GROUPS, "all")] if words else [""]
    for group, cases in GROUPS.items():
        for position, (make, runs) in enumerate(cases):
            problem = make()
            named = group != "unseen" and any(part in problem.name for part in parts)
            if named or group in groups:
                yield Case(group, position, problem.name, problem.inputs.dim, runs)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*")
    parser.add_argument("--designs", type=int, default=RELIABILITY_DESIGNS)
    parser.add_argument("--no-peers", action="store_true", help="make only this tree's fits")
    parser.add_argument("--release", type=Path, help="a built copy, instead of building one")
    parser.add_argument("--records", type=Path, help="keep each fit here, and skip those kept")
    parser.add_argument("--work", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.work:
        work(*json.loads(options.work))
        return
    cases = list(picked(options.words))
    if not cases or options.designs < 1:
        parser.error("No case is picked, or no design.")
    records = Records(options.records, options.designs)
    succeeded = measure(records, cases, not options.no_peers, options.release)
    for group in dict.fromkeys(case.group for case in cases):
        print_accuracy(records, group, [case for case in cases if case.group == group])
    for name in ("emulator", "polynomial"):
        print_reliability(records, name, cases)
    sys.exit(not succeeded)


if __name__ == "__main__":
    main()
