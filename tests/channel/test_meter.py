"""Each byte and each message falls in one class."""

import pytest

from gdcnc.channel.datagram import MORE, Segment
from gdcnc.channel.messages import Message, encode
from gdcnc.channel.meter import CLASSES, DATA, LONG_TURNS, STATE, Meter


def by_class(row):
    """(messages, entries, bytes) of each class that has any."""
    counts = {name: tuple(row[3 * at : 3 * at + 3]) for at, name in enumerate(CLASSES)}
    return {name: each for name, each in counts.items() if any(each)}


@pytest.mark.parametrize(
    ("kind", "message", "expected"),
    [
        (STATE, Message(), {"barrier": (1, 0, 2)}),
        (DATA, Message(), {"barrier": (1, 0, 2)}),
        (STATE, Message((1, 5, 2, 300)), {"state": (1, 2, 9)}),
        (DATA, Message((1, 5)), {"data": (1, 1, 5)}),
        (STATE, Message((1, 5), (4, 9)), {"state": (1, 1, 5), "route": (0, 1, 3)}),
        (DATA, Message((), (4, 9)), {"route": (1, 1, 6)}),
        (DATA, Message((1, 5), (), ((2, 3),)), {"data": (1, 1, 6), "route": (0, 1, 4)}),
        (DATA, Message((1, 5), (), (), ((0, 1, 2, 3),)), {"data": (1, 1, 13)}),
    ],
)
def test_a_message_is_split_among_classes(kind, message, expected):
    meter, size = Meter(2), len(encode(3, message))
    meter.count(1, kind, message, size)
    other, row = meter.take()
    assert by_class(row) == expected and not any(other)
    assert sum(counts[2] for counts in expected.values()) == size


def test_framing_and_repairs_have_their_classes_and_taking_starts_afresh():
    meter = Meter(1)
    for flags, is_first_transmission in ((MORE, True), (0, True), (0, False)):
        meter.count_datagram(0, Segment(0, 0, 0, flags, bytes(11)), is_first_transmission, has_payload=False)
    assert by_class(meter.take()[0]) == {"barrier": (1, 0, 58), "retransmit": (1, 0, 40)}
    assert by_class(meter.take()[0]) == {}


@pytest.mark.parametrize("turn", [3, LONG_TURNS + 3])
def test_the_short_way_counts_an_empty_message_as_the_long_way_does(turn):
    meter, size = Meter(2), len(encode(turn, Message()))
    meter.empty_messages[size][0] += 1
    (meter.count if turn < LONG_TURNS else meter.count_late)(1, DATA, Message(), size)
    assert list(map(by_class, meter.take())) == [{"barrier": (1, 0, size)}] * 2
