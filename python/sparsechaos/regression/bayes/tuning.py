"""The tuning numbers of the method `"bayes"`, each with its reason.

Variances and squared errors are relative to the variance of the output.
"""

# The hierarchical prior -------------------------------------------------------------------------

# The log variance that a term is expected to lose with each further degree, and each further input.
DEGREE_COST = 2.5
INTERACTION_COST = 3.0
# The prior standard deviations of the effects on a term's log variance. Some suit all terms:
LEVEL_SPREAD = 2.0  # the overall size of the coefficients
COST_SPREAD = 4.0  # how far the two costs above may be wrong
ORDER_SPREAD = 1.5  # each number of inputs in a term
TOTAL_DEGREE_SPREAD = 1.0  # each total degree
MULTINOMIAL_SPREAD = 0.4  # degrees may be shared evenly among the inputs of a term
# The others tell the inputs apart:
INPUT_SPREAD = 2.0  # few inputs matter
MAIN_EFFECT_SPREAD = 1.5  # an input may matter alone but not in interactions, or the reverse
DECAY_SPREAD = 0.8  # the model is smoother in some inputs than in others
PARITY_SPREAD = 0.8  # it may be odd or even in an input
FACTOR_SPREAD = 0.7  # one degree of one input may stand out
PAIR_SPREAD = 1.0  # few pairs of inputs interact
# The standard deviation of a term's own departure from those effects.
TERM_SPREAD = 1.2
# Larger departures, beyond three of those, let in a term that the prior did not expect. Their
# probability falls exponentially from this value.
TAIL_DEPARTURES = (2.5, 5.5, 9.0, 14.0, 20.0)
TAIL_WEIGHT = 0.01
# The same standard deviation for a run's noise, so that one wild run does little harm.
RUN_SPREAD = 1.0

# Candidate terms --------------------------------------------------------------------------------

# Higher degrees, and more inputs in one term, are seldom determined by the runs.
MAX_DEGREE = 30
MAX_ORDER = 6
# More terms than runs share out what is left unexplained. A round's time grows with their number.
TERMS_PER_RUN = 5
TERMS_PER_INPUT = 4
FEWEST_TERMS = 600
MOST_TERMS = 4000
# A term stays, whatever its prior variance, if the runs remove this share of it.
KEPT_SHARE = 0.1
# Each round adds the terms that match the residuals best, which the prior may have overlooked.
SURPRISES = 20
# They come from a scan of the terms of lowest degree. It reads at most this many entries of Ψ,
# terms and degrees, but takes in every pair of inputs if there are no more than the last number.
SCANNED_ENTRIES = 3e6
SCANNED_TERMS = 10_000
SCANNED_DEGREE = 8
SCANNED_PAIRS = 1e6
# Matching pursuit on those terms starts the search, and finds sparse models that have no structure.
# It takes a term for every few runs, and fewer if it would read too many entries of Ψ.
RUNS_PER_PURSUED_TERM = 3
MOST_PURSUED_TERMS = 50
FEWEST_PURSUED_TERMS = 5
PURSUED_ENTRIES = 5e9
# New terms share at most this multiple of the leave-one-out error as their prior variance. With
# more they would crowd out the terms of a sparse model.
NEW_VARIANCE = 3.0

# Rounds -----------------------------------------------------------------------------------------

# Each round's highest total degree, and its number of updates. The degree grows slowly, since the
# prior is not to be trusted far beyond the terms that it was learned on.
FIRST_ROUNDS = ((3, 5), (5, 3), (9, 3), (16, 2))
# Further rounds follow for as long as each divides the leave-one-out error by `PROGRESS`.
FURTHER_ROUND = (MAX_DEGREE, 3)
MOST_FURTHER_ROUNDS = 10
PROGRESS = 1.4
# With few runs a round costs little, and the way out of a poor optimum can take some idle ones.
FEW_RUNS = 80
PATIENCE = 3
# Below this error, rounding stops any progress.
CONVERGED = 1e-13
# The noise starts at this log variance, and one update changes it by at most this factor.
FIRST_LOG_NOISE = -3.0
NOISE_STEP = 20.0
# The bounds of a log variance: rounding, and far more than the output's.
LOG_VARIANCE_RANGE = (-62.0, 3.0)
# Conjugate-gradient iterations in one Newton step on the effects.
NEWTON_ITERATIONS = 12

# Many runs --------------------------------------------------------------------------------------

# The prior is cheaply learned on a part of the runs, and then refined on parts that grow.
FIRST_RUNS = 600
FIRST_RUNS_PER_INPUT = 2.5
GROWTH = 2.5
# Beyond this many runs, or with few terms for each, the algebra is done on the side of the terms.
WIDE_RUNS = 2500
TALL_RUNS = 300
TALL_RUNS_PER_TERM = 3
# The terms are then limited by the products in their Gram matrix, but leave room for each input.
GRAM_PRODUCTS = 1e11
MOST_TALL_TERMS = 3000
TALL_TERMS_PER_INPUT = 1.5
# Terms are dropped whose log variance is this far below what the runs could resolve.
UNRESOLVED = 7.0

# Exact polynomials ------------------------------------------------------------------------------

# A fit with the first leave-one-out error may be exact, and one with the second is.
NEARLY_EXACT = 1e-5
EXACT = 1e-22
# The most terms that least squares is tried on, and the runs that must be left to check it.
MOST_EXACT_TERMS = 400
SPARE_RUNS = 3
# A squared coefficient is rounding if it is below the first of these in a trial fit. In an exact
# fit it must be below the second, or below that multiple of the error.
IDLE = 1e-16
ZERO = 1e-26
ZERO_ERRORS = 100

# The result -------------------------------------------------------------------------------------

# An output with fewer distinct values than this is a class or a count, and gets no link.
LINK_VALUES = 9
# The prior was tuned to these very runs, and would be too sure of itself if its noise were less
# than this share of the leave-one-out error.
LEAST_NOISE_SHARE = 0.1
# Squared residuals are capped at this quantile, so that a few wild runs do not sway their mean.
TYPICAL_QUANTILE = 0.97
