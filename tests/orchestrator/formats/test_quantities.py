from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.formats.values.quantities import parse_number, parse_rate


@pytest.mark.parametrize(
    ("written", "number"),
    [
        (3, "3"),
        (0.1, "1/10"),
        (1.125, "9/8"),
        (1e-7, "1/10000000"),
        ("1/300", "1/300"),
        (" 1 / 2,5 ", "2/5"),
        ("1,5", "3/2"),
        ("0,125", "1/8"),
        ("1.500", "3/2"),
        (".5", "1/2"),
        ("2.5E+3", "2500"),
        ("1,234.5", "2469/2"),
        ("1.234,5", "2469/2"),
        ("1\u00a0234,5", "2469/2"),
        ("1,000,000", "1000000"),
        ("10'000", "10000"),
    ],
)
def test_numbers_are_exact(written, number):
    assert parse_number(written) == Fraction(number)


@pytest.mark.parametrize(
    ("written", "mbps"),
    [
        ("10 Gbps", "10000"),
        ("100 Mbit/s", "100"),
        ("64 kbps", "8/125"),
        ("2,5Gb/s", "2500"),
        ("10G", "10000"),
        ("1e9 bps", "1000"),
        ("1/2 TBPS", "500000"),
        ("1e3", "1000"),
    ],
)
def test_rates_are_in_mbps(written, mbps):
    assert parse_rate(written) == Fraction(mbps)


@pytest.mark.parametrize(
    ("written", "reason"),
    [
        (True, "not a number"),
        ([1], "not a number"),
        (float("nan"), "not a finite number"),
        (float("inf"), "not a finite number"),
        ("", "not a finite number"),
        ("1,2,3", "not a finite number"),
        (-1, "negative"),
        ("-0,5", "negative"),
        (limits.NUMBER + 1, "above the limit"),
        pytest.param(10**5000, "above the limit", id="thousands of digits"),
        ("1e15 Gbps", "above the limit"),
        ("1e999999999", "out of range"),
        ("1e-999999999", "out of range"),
        (1e-300, "too close to zero"),
        ("1/0", "divides by zero"),
        ("1,000", "ambiguous; write 1000 or 1$"),
        ("10 MB/s", "bytes"),
        ("10 ms", "not a unit of rate"),
    ],
)
def test_refusals_give_their_reason(written, reason):
    with pytest.raises(ValueError, match=reason):
        parse_rate(written)


def test_a_plain_number_takes_no_unit():
    with pytest.raises(ValueError, match="not a finite number"):
        parse_number("10 Gbps")


@given(st.text("0123456789.,/eE+- 'Gbps²٣", max_size=12))
def test_any_text_gives_a_rate_in_range_or_a_cure(text):
    try:
        assert 0 <= parse_rate(text) <= limits.NUMBER
    except ValueError as error:
        assert "; " in str(error)
