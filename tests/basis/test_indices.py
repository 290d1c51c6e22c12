"""Index sets, against enumeration by brute force and closed-form counts."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sparsechaos as sc
from sparsechaos.basis import admissible
from sparsechaos.basis.truncation import count_admissible
from sparsechaos.errors import InputError, InputTypeError, SizeError


def graded(terms):
    return sorted(terms, key=lambda term: (sum(term), [-degree for degree in term]))


def brute_force(degree, q, weights, max_interaction):
    box = itertools.product(*(range(int(degree / w + 1e-9) + 1) for w in weights))
    return graded(
        term
        for term in box
        if sum((w * a) ** q for w, a in zip(weights, term, strict=True)) <= degree**q + 1e-12
        and np.count_nonzero(term) <= max_interaction
    )


@given(
    degree=st.sampled_from([0, 1, 2, 3, 4, 5.5]),
    q=st.sampled_from([0.3, 0.5, 0.75, 1]),
    weights=st.lists(st.sampled_from([0.5, 1, 1, 1.3, 2, 7]), min_size=1, max_size=4),
    max_interaction=st.integers(1, 5),
)
def test_terms_and_order_match_brute_force(degree, q, weights, max_interaction):
    options = {"q": q, "weights": weights, "max_interaction": max_interaction}
    assert list(sc.hyperbolic(len(weights), degree, **options)) == brute_force(degree, **options)


@pytest.mark.parametrize(
    ("dim", "degree", "q", "count"),
    [
        (21, 3, 1, 2024),
        (2, 8, 0.5, 23),
        (21, 5, 0.75, 2486),
        (100, 4, 0.75, 15_251),
        (300, 4, 0.5, 46_051),
        (1000, 2, 1, 501_501),
    ],
)
def test_known_counts(dim, degree, q, count):
    terms = sc.hyperbolic(dim, degree, q=q)
    assert len(terms) == count
    assert terms.offsets.nbytes + terms.inputs.nbytes + terms.degrees.nbytes < 32 * count


@given(st.integers(1, 400), st.integers(0, 12))
def test_total_degree_sets_are_counted_without_being_built(dim, degree):
    count = count_admissible(sc.Inputs([sc.normal(0, 1)] * dim), degree)
    assert count == pytest.approx(math.comb(dim + degree, degree), rel=1e-12)


def test_discrete_and_fixed_inputs_cap_their_degrees():
    inputs = sc.Inputs([sc.normal(0, 1), stats.binom(2, 0.5), 1.5])
    expected = [t for t in brute_force(4, 1, [1, 1, 1], 3) if t[1] <= 2 and t[2] == 0]
    assert list(admissible(inputs, 4)) == expected
    assert count_admissible(inputs, 4) == len(expected)


def test_an_infinite_weight_leaves_an_input_out():
    assert list(sc.hyperbolic(2, 2, weights=[math.inf, 1])) == [(0, 0), (0, 1), (0, 2)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.hyperbolic(500, 12), "degree=12 with 500 inputs gives 5.9e23 terms"),
        (lambda: sc.hyperbolic(5000, 900), "terms, over the limit of 5e7"),
        (lambda: sc.hyperbolic(1, 10**6), "degree"),
        (lambda: sc.hyperbolic(2, 3, weights=[1, 1e-320]), "degree"),
        (lambda: sc.hyperbolic(10**12, 0), "dim is 1e12"),
        (lambda: sc.hyperbolic(100_000, 1).to_array(), "dense index array"),
        (lambda: sc.IndexSet.from_array([[10**6]]), "degree"),
    ],
)
def test_huge_requests_are_refused(call, message):
    with pytest.raises(SizeError, match=message):
        call()


def test_limits_hold_inside_their_block_and_override_the_environment(monkeypatch):
    monkeypatch.setenv("SPARSECHAOS_MAX_TERMS", "9")
    with sc.limits(terms=10):
        assert len(sc.hyperbolic(3, 2)) == 10
    with pytest.raises(SizeError, match="10 terms, over the limit of 9"):
        sc.hyperbolic(3, 2)
    monkeypatch.setenv("SPARSECHAOS_MAX_TERMS", "many")
    with pytest.raises(InputError, match="SPARSECHAOS_MAX_TERMS"):
        sc.hyperbolic(3, 2)
    with pytest.raises(InputError, match="no limit 'term'"), sc.limits(term=1):
        pass


@pytest.mark.parametrize(
    "change",
    [
        {"dim": 0},
        {"dim": 2.5},
        {"degree": -1},
        {"degree": math.nan},
        {"degree": "3"},
        {"q": 0},
        {"q": 1.5},
        {"weights": [1]},
        {"weights": [1, 0]},
        {"weights": [1, math.nan]},
        {"max_interaction": 0},
    ],
    ids=str,
)
def test_bad_arguments_are_named(change):
    with pytest.raises((InputError, InputTypeError), match=f"^{next(iter(change))} "):
        sc.hyperbolic(**{"dim": 2, "degree": 3} | change)


TERMS = st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=20, unique=True)


@given(TERMS)
def test_a_set_holds_the_array_that_it_was_made_from(rows):
    terms, dense = sc.IndexSet.from_array(rows), np.array(rows)
    assert list(terms) == rows
    assert np.array_equal(terms, dense)
    assert terms.orders.tolist() == np.count_nonzero(dense, axis=1).tolist()
    assert terms.total_degrees.tolist() == dense.sum(axis=1).tolist()
    assert terms.max_degrees.tolist() == dense.max(axis=0).tolist()
    assert terms[-1] == rows[-1]
    assert list(terms[::-2]) == rows[::-2]
    assert list(terms[dense[:, 0] > 1]) == [row for row in rows if row[0] > 1]
    assert pickle.loads(pickle.dumps(terms)) == terms


@given(TERMS, TERMS)
def test_set_operations_match_those_of_python(first, second):
    one, other = sc.IndexSet.from_array(first), sc.IndexSet.from_array(second)
    assert list(one.union(other)) == graded(set(first) | set(second))
    assert one.positions(other).tolist() == [first.index(t) if t in first else -1 for t in second]
    assert (list(second[0]) in one) == (second[0] in first)
    assert (one == other) == (first == second)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0, 1], [2, 0], [0, 1]], "Term 2 .* repeats"),
        ([[0, -1]], "whole numbers"),
        ([[0.5]], "whole numbers"),
        ([[math.nan]], "whole numbers"),
        ([0, 1], "one row for each term"),
        (np.empty((0, 2)), "one row for each term"),
    ],
)
def test_bad_arrays_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        sc.IndexSet.from_array(rows)


@pytest.mark.parametrize(
    "pairs",
    [
        ([], [], []),
        ([0, 2], [0], [1]),
        ([0, 1, 0, 1], [0], [1]),
        ([0, 1], [2], [1]),
        ([0, 1], [0], [0]),
        ([0, 2], [1, 0], [1, 1]),
        ([0, 2], [1, 1], [1, 2]),
    ],
)
def test_bad_pairs_are_refused(pairs):
    with pytest.raises(InputError):
        sc.IndexSet.from_pairs(2, *pairs)


def test_a_set_cannot_be_changed_and_leaves_its_arguments_writable():
    offsets = np.array([0, 1])
    terms = sc.IndexSet(1, offsets, [0], [2])
    assert offsets.flags.writeable
    for name in ("offsets", "inputs", "degrees", "orders", "total_degrees", "max_degrees"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(terms, name)[0] = 7
