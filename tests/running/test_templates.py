"""A deck gets each value in a form that solvers read rightly, or no run starts."""

import pytest

import sparsechaos as sc
from sparsechaos.errors import InputError
from sparsechaos.running.templates import Template

# Reads a field as Fortran's F20.6 does: with no point, its last six digits are decimals.
F20_6 = r"""
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int main(void) {
    char field[21] = "";
    fgets(field, sizeof field, fopen("deck", "r"));
    printf("%.17g\n", atof(field) * (strchr(field, '.') ? 1 : 1e-6));
    return 0;
}
"""
NAMES = ["h", "E", "wall thickness", "x[1]"]


def filled(text, value):
    return Template(text, NAMES, "the deck").fill(dict.fromkeys(NAMES, value))


@pytest.mark.parametrize("place", ["{{h}}", "{{h:g}}", "{{h:20.6G}}", "{{h:<20}}"])
def test_a_fortran_field_reads_the_value(compiled, tmp_path, place):
    command = sc.Command([compiled(F20_6)], names=["h"], templates={"deck": place}, folder=tmp_path)
    for h in (1e-5, -2e-7, 1e22, 1.5e-5):
        assert command([h]) == h


def test_an_exponent_follows_a_decimal_point():
    assert filled("{{h}} {{h:9g}}|{{h:<9g}}|", 1e-5) == "1.0e-05   1.0e-05|1.0e-05  |"
    assert filled("{{h}} {{h:.0e}}", 1e16) == "1.0e+16 1e+16"


@pytest.mark.parametrize(
    ("place", "value"),
    [("{{E:8.1f}}", 2.1e11), ("{{E:<8.2E}}", -2.1e11), ("{{E:03d}}", 1000), ("{{E:8}}", 1 / 3)],
)
def test_a_value_that_overflows_its_field_is_refused(place, value):
    with pytest.raises(InputError, match=r"in the deck, line 2, and would shift") as caught:
        filled(f"*MATERIAL\n{place}0.3", value)
    assert place in str(caught.value)
    assert f"{value:g}" in str(caught.value)


@pytest.mark.parametrize("spec", ["1.6e", "1.3f", "8.6e", "1.6g"])
def test_a_width_that_no_value_fits_is_no_field(spec):
    assert filled(f"{{{{E:{spec}}}}}", -1234.5) == format(-1234.5, spec)


def test_an_overflow_starts_no_solver(compiled, tmp_path):
    decks = {"deck": "{{E:8.1f}}"}
    command = sc.Command([compiled(F20_6)], names=["E"], templates=decks, folder=tmp_path)
    assert command([210000.5]) == 210000.5
    with pytest.raises(InputError, match=r"2\.1e\+11 takes 14 characters"):
        command([2.1e11])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{h}} {{wall thicknes}}", "Did you mean 'wall thickness'"),
        ("{{ wall thicknes:8.3f }}", "Did you mean 'wall thickness'"),
        ("${h} ${wall thicknes}", "Did you mean 'wall thickness'"),
        ("--wall={wall thicknes}", "Did you mean 'wall thickness'"),
        ("{{h}} {{wall-thickness}}", "Did you mean 'wall thickness'"),
        ("{{h}} {{x[2]}}", r"got 'x\[2\]'"),
        ("{{h}} {{2*E}}", r"got '2\*E'"),
        ("{{h}} {{E:}}", "format"),
        ("{{h}}\n{{E}\n", "line 2, lacks a closing brace"),
    ],
)
def test_a_mistyped_place_is_refused(compiled, text, message):
    with pytest.raises(InputError, match=message):
        sc.Command([compiled(F20_6)], names=NAMES, templates={"deck": text})


@pytest.mark.parametrize(
    "own", ["{{1, 2}, {a, b}}", "{{a, b}}", '{{"a": 1}}', "{{1.0e3}}", "{{$a $b}}", "{print h}"]
)
def test_a_deck_keeps_its_own_braces(own):
    assert filled("{{h}} " + own, 2.0) == "2.0 " + own


def test_an_array_takes_the_line_ends_of_its_deck():
    assert filled("*FIELD\r\n{{h}}\r\n", [1.0, 2.0]) == "*FIELD\r\n1.0\r\n2.0\r\n"
