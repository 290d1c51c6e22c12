"""The graded enumeration against the sets that `hyperbolic` builds."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparsechaos as sc


@pytest.mark.parametrize(("dim", "degree"), [(1, 9), (2, 6), (5, 4)])
def test_the_order_is_that_of_a_total_degree_set(dim, degree):
    order, terms = sc.Enumeration(dim), sc.hyperbolic(dim, degree)
    assert [order.multi_index(rank) for rank in range(len(terms))] == list(terms)
    assert [order.rank(term) for term in terms] == list(range(len(terms)))
    assert order.first(len(terms) - 2) == terms[:-2]


@given(st.integers(20, 300), st.integers(0, 10**30))
def test_ranks_beyond_64_bits_come_back(dim, rank):
    order = sc.Enumeration(dim)
    assert order.rank(order.multi_index(rank)) == rank


def test_a_degree_starts_where_the_one_before_ends():
    assert sc.Enumeration(500).multi_index(math.comb(512, 12)) == (13,) + (0,) * 499


@pytest.mark.parametrize(
    "call",
    [
        lambda order: order.rank([1, 2, 3]),
        lambda order: order.rank([1, -1]),
        lambda order: order.rank([1, 0.5]),
        lambda order: order.multi_index(-1),
        lambda order: order.multi_index(10**30),
        lambda order: order.first(0),
        lambda order: order.first(10**12),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(sc.errors.InputError):
        call(sc.Enumeration(2))
