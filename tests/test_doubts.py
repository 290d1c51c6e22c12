"""The one way by which a warning is both issued and kept."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparsechaos._doubts import doubt, gathering
from sparsechaos._threads import fan_out
from sparsechaos.errors import ChaosWarning


def test_a_doubt_is_issued_once_at_the_callers_line_and_kept_by_every_enclosing_list():
    with pytest.warns(ChaosWarning) as issued, gathering() as outer:  # noqa: PT031
        doubt("first")
        with gathering() as inner:
            doubt("second")
            doubt("first")
    assert outer == ["first", "second"]
    assert inner == ["second", "first"]
    assert [str(each.message) for each in issued] == ["first", "second"]
    assert {each.filename for each in issued} == {__file__}


def test_a_doubt_is_kept_whatever_the_filters_say():
    with gathering() as kept:
        with warnings.catch_warnings(action="ignore"):
            doubt("ignored")
        with pytest.raises(ChaosWarning):
            doubt("raised")
    assert kept == ["ignored", "raised"]


def test_a_withheld_doubt_goes_no_further():
    with gathering() as outer, gathering(withhold=True) as interim, gathering() as inner:
        fan_out(doubt, ["a", "b"])
    assert outer == []
    assert sorted(interim) == sorted(inner) == ["a", "b"]


def test_studies_on_two_threads_keep_their_doubts_apart():
    both_inside = threading.Barrier(2)

    def study(name):
        with gathering(withhold=True) as kept:
            both_inside.wait(60)
            doubt(name)
            both_inside.wait(60)
        return kept

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(study, "ab")) == [["a"], ["b"]]
