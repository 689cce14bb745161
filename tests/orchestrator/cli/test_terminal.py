"""Tables that must fit the terminal."""

import pytest

from gdcnc.orchestrator.cli.terminal import print_table

TITLES = "network; algorithm; tolerance; signalling; control; wire; total; messages; wire, % of payload"


@pytest.mark.parametrize(("length", "has_room"), [(17, True), (26, True), (32, True), (120, False)])
def test_a_table_wraps_only_between_words(capsys, length, has_room):
    name = "n" * length
    print_table(TITLES.split("; "), [[name, "tempo", 20, 370.1, 370.1, 1337, 969, 34.54, 11.25]], fits=True)
    *title_lines, _, row = capsys.readouterr().out.splitlines()
    assert " ".join(row.split()) == f"{name} tempo 20 370.1 370.1 1,337 969 34.54 11.25"
    assert sorted(" ".join(title_lines).split()) == sorted(TITLES.replace(";", "").split())
    assert (max(map(len, [*title_lines, row])) <= 100) == has_room
