"""Whole jobs beside release 0.1.0 and scikit-learn, at equal threads, as Markdown tables.

    python benches/speed.py [word ...] [--threads N ...] [--release PATH]

The words smooth, rough, aquifer, wide, process, emulator and adapt pick rows. Each side of a row
runs alone, in a fresh process, with every library held to the row's threads. Times are wall time.
The last table sets the default fits on two threads against the same fits on one, by the best of
three turns each.
"""

import argparse
from functools import partial
from operator import attrgetter
from pathlib import Path

import jobs
import numpy as np
import one_process
import rough
import smooth
import unseen
from aquifer import aquifer_heads
from measuring import measure
from release import release_folder
from scipy import stats
from tables import duration, finish, print_header, print_row, speedup, surviving

from sparsechaos import problems

FITS = {
    "smooth": ("the 26 smooth cases", smooth.CASES + unseen.CASES),
    "rough": ("the twelve rough models", rough.CASES),
    "aquifer": ("the aquifer's 800 heads", [(aquifer_heads, 300)]),
    "wide": ("diffusion, M = 1,000, N = 1,000", [(partial(problems.diffusion, 1000), 1000)]),
}
PREDICTED = {"ridges": partial(rough.ridges, 10), "truss": problems.truss}
STUDIED = {
    "Morris": problems.morris,
    "ridges": partial(rough.ridges, 20),
    "diffusion": partial(problems.diffusion, 20),
}
# Errors under this are rounding, and count as equal.
EXACT = 1e-8
TURNS = 3


def print_race(work, threads, ours, peer, theirs, accuracy, memory=""):
    against = f"{peer}, {duration(theirs.seconds)}"
    result = speedup(ours.seconds, theirs.seconds)
    print_row(work, f"{threads} each", duration(ours.seconds), against, result, accuracy, memory)


def compared(ours, theirs):
    """Two sides' test errors, on one case or on many."""
    if np.size(ours) == 1:
        return f"error {np.ravel(ours)[0]:.1e} / {np.ravel(theirs)[0]:.1e}"
    ours, theirs = np.maximum([ours, theirs], EXACT)
    means = f"mean error {stats.gmean(ours):.1e} / {stats.gmean(theirs):.1e}"
    return f"{means}; worst ratio {np.max(ours / theirs):.2g}"


def race_fits(word, threads, release):
    name, cases = FITS[word]
    fits = partial(measure, jobs.default_fits, (cases,), threads=threads)
    ours = fits()
    theirs = fits(package=release_folder(release))
    accuracy = compared(ours.answer, theirs.answer)
    memory = f"peak {ours.peak:,.0f} / {theirs.peak:,.0f} MB"
    print_race(f"default fit, {name}", threads, ours, "the release", theirs, accuracy, memory)


def race_process(threads):
    theirs = measure(one_process.fitting, (one_process.scikit_learn,), threads=threads)
    fits = {
        "by its likelihood": one_process.ours_by_likelihood,
        "with `fit`'s priors": one_process.ours,
    }
    for how, fit in fits.items():
        ours = measure(one_process.fitting, (fit,), threads=threads)
        likelihoods, errors = zip(ours.answer, theirs.answer, strict=True)
        accuracy = "log likelihood {:.2f} / {:.2f}; ".format(*likelihoods) + compared(*errors)
        work = f"one Gaussian process, N = 500, M = 20, {how}"
        print_race(work, threads, ours, "scikit-learn", theirs, accuracy)


def race_predictions(threads):
    for name, make in PREDICTED.items():
        race_prediction(name, make, threads)


def race_prediction(name, make, threads):
    def both_sides(points):
        arguments = [(make, own, points) for own in (True, False)]
        sides = [measure(jobs.prediction, each, threads=threads) for each in arguments]
        output = 8 * points / 1e6
        memory = " / ".join(f"{max(side.megabytes - output, 0):.0f}" for side in sides)
        return *sides, f"{memory} MB"

    *_, fewer = both_sides(10**5)
    ours, theirs, more = both_sides(10**6)
    memory = f"beyond input and output, {fewer} at 10⁵ points and {more} at 10⁶"
    error, parts = ours.answer
    accuracy = compared(error, theirs.answer[0])
    work = f"the Emulator at 10⁶ points, N = 200, M = 10: {name}, {parts}"
    print_race(work, threads, ours, "scikit-learn's `predict`", theirs, accuracy, memory)


def race_studies(threads):
    for name, make in STUDIED.items():
        study = measure(jobs.studies, (make, 300, True), threads=threads)
        fit = measure(jobs.studies, (make, 300, False), threads=threads)
        accuracy = compared(*np.median([study.answer, fit.answer], axis=1))
        work = f"`adapt` to 300 runs, M = 20: {name}"
        print_race(work, threads, study, "one default fit", fit, accuracy)


OTHERS = {"process": race_process, "emulator": race_predictions, "adapt": race_studies}


def print_threads(words):
    """The two sides take turns, since a machine's speed drifts by more than the threads' losses."""
    print()
    print_header("Default fit", "Two threads", "One thread", "Result", "Accuracy, two / one")
    for word in words:
        name, cases = FITS[word]
        with surviving(f"{word}, on one thread and on two"):
            fits = partial(measure, jobs.default_fits, (cases,))
            turns = [[fits(threads=1), fits(threads=2)] for _ in range(TURNS)]
            one, two = (min(side, key=attrgetter("seconds")) for side in zip(*turns, strict=True))
            times = duration(two.seconds), duration(one.seconds)
            result = speedup(two.seconds, one.seconds)
            print_row(name, *times, result, compared(two.answer, one.answer))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", default=[*FITS, *OTHERS])
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--release", type=Path, help="a built copy, instead of building one")
    options = parser.parse_args()
    if unknown := set(options.words) - {*FITS, *OTHERS}:
        parser.error(f"There is no row for {', '.join(unknown)}.")
    figures = "Accuracy, ours / theirs", "Memory, ours / theirs"
    print_header("Work", "Threads", "sparsechaos", "Against", "Result", *figures)
    for word in options.words:
        for threads in options.threads:
            with surviving(f"{word}, threads: {threads}"):
                if word in FITS:
                    race_fits(word, threads, options.release)
                else:
                    OTHERS[word](threads)
    words = [word for word in options.words if word in FITS]
    if words and {1, 2} <= set(options.threads):
        print_threads(words)
    finish()


if __name__ == "__main__":
    main()
