"""What a census says of each life's history, and what it leaves in doubt."""

import pytest
from builders import DEATH, close, refused
from closing.census_rows import RECOVERY, SICK, SICK_DEATH, YEAR, census, events, income

import lifemodel as lm

DIES = {"state": "dead", "entry_date": "2026-09-30"}
FALLS_SICK = (1, "2026-03-31", "sick")


def moves(rows, **options):
    study = lm.study(income(), rows, **YEAR, **options)
    assert study.rejected["reason"].to_list() == []
    return dict(study.totals.filter(study.totals["events"] > 0).select("transition", "events").rows())


@pytest.mark.parametrize(
    ("row", "made"),
    [
        ({"state": "sick", "entry_date": "2026-03-31"}, [SICK]),
        ({"state": "alive", "entry_date": "2020-12-31"}, []),
        ({"state": "dead", "entry_date": "2024-01-01"}, []),
        (DIES | {"previous_state": "alive"}, [DEATH]),
        (DIES | {"previous_state": "alive", "previous_entry_date": "2023-05-01"}, [DEATH]),
        (DIES | {"previous_state": "sick", "previous_entry_date": "2025-03-31"}, [SICK_DEATH]),
        (DIES | {"previous_state": "sick", "previous_entry_date": "2026-09-30"}, [SICK, SICK_DEATH]),
        ({"entry_date": "2027-02-01", "previous_state": "sick", "previous_entry_date": "2026-03-31"}, [SICK]),
    ],
)
def test_a_row_tells_its_moves(row, made):
    assert moves(census(row)) == dict.fromkeys(made, 1)


@pytest.mark.parametrize(
    ("row", "listed", "words"),
    [
        (DIES, [], "Give previous_state"),
        ({"state": "dead", "entry_date": "2027-06-30"}, [], "Give previous_state"),
        ({"state": "alive", "entry_date": "2026-06-30"}, [], "Give previous_state"),
        ({"state": "dead"}, [], "entry_date is missing"),
        (DIES | {"previous_state": "sick"}, [], "previous_entry_date is missing"),
        (DIES | {"previous_state": "sick", "previous_entry_date": "2026-10-01"}, [], "is after entry_date"),
        (DIES | {"previous_state": "ill"}, [], "unknown previous_state 'ill'"),
        ({"state": "dead", "entry_date": "2020-06-30"}, [], "'dead' on 2020-06-30 is before issue_date"),
        ({}, [(1, "2019-01-01", "sick")], "before issue_date"),
        ({}, [(1, "2026-01-01", "ill")], "events: unknown state 'ill'"),
        ({}, [(1, "2026-01-01", "dead"), FALLS_SICK], "from 'dead' to 'sick' on 2026-03-31"),
        ({"state": "alive"}, [FALLS_SICK], "its events leave it in 'sick'"),
        (DIES | {"previous_state": "alive"}, [FALLS_SICK], "but the events give 'sick'"),
    ],
)
def test_a_doubtful_history_rejects_its_row(row, listed, words):
    rows = census(row | {"id": 1}, {"id": 2})
    for call in (lm.movement, lm.study):
        found = call(income(), rows, **YEAR, events=events(*listed) if listed else None)
        assert found.policies["id"].to_list() == [2]
        assert words in found.rejected["reason"][0]


def test_events_in_any_order_join_the_rows_own():
    history = [(1, "2026-05-31", "alive"), (1, "2026-09-30", "dead"), FALLS_SICK, (1, "2026-07-01", "sick")]
    made = {SICK: 2, RECOVERY: 1, SICK_DEATH: 1}
    assert moves(census(DIES, id=1), events=events(*history)) == made
    assert moves(census({"id": 1}, {"id": 2, "state": "alive"}), events=events(*history)) == made
    assert moves(census(id="1"), events=events(*history)) == made
    assert moves(census(DIES, id=1), events=events(history[0], *history[2:])) == made


def test_a_claim_of_less_than_a_day():
    assert moves(census(id=1), events=events(FALLS_SICK, (1, "2026-03-31", "alive"))) == {SICK: 1, RECOVERY: 1}


def test_stray_events_and_assumed_states_are_noted():
    notes = lm.study(
        income(), census(id=1), **YEAR, events=events((1, "2026-05-01", "dead"), (9, "2026-05-01", "dead"))
    ).notes
    assert any("taken to leave the first state" in note for note in notes)
    assert any("not in the census play no part: 1 row, first '9'" in note for note in notes)


def test_one_layout_serves_the_three_calls_and_the_events(saved):
    extract = saved(
        "Contrat;Âge;Durée;Date d'effet;Code;Depuis;Avant;Avant depuis\n"
        "007;40;10;31/12/2020;D;30/09/2026;M;31/03/2026\n008;40;10;31/12/2020;V;;;\n"
    )
    layout = saved(
        'format = 1\ndefaults = ["premium"]\n[columns]\nid = "Contrat"\nage = "Âge"\nterm = "Durée"\n'
        'issue_date = "Date d\'effet"\nstate = "Code"\nentry_date = "Depuis"\nprevious_state = "Avant"\n'
        'previous_entry_date = "Avant depuis"\n[words]\nstate = { V = "alive", M = "sick", D = "dead" }\n',
        "layout.toml",
    )
    history = saved("Contrat;Date;Code\n008;15/02/2026;M\n008;15/04/2026;V\n", "events.csv", "cp1252")
    assert moves(extract, layout=layout, events=history) == {SICK: 2, RECOVERY: 1, SICK_DEATH: 1}
    closing = lm.movement(income(), extract, **YEAR, layout=layout, events=history).totals["closing"][0]
    assert closing == close(lm.value(income(), extract, date=YEAR["end"], layout=layout).totals["reserve"][0])


@pytest.mark.parametrize(
    ("text", "words"),
    [("id,when,state\n1,2026-03-31,sick\n", "headed date"), ("id,date,state\n1,,sick\n", "row 2: date is blank")],
)
def test_a_faulty_file_of_events_is_refused(saved, text, words):
    with refused("events", words):
        lm.movement(income(), census(id=1), **YEAR, events=saved(text))


def test_a_year_with_no_event(saved):
    assert moves(census(id=1), events=saved("id,date,state\n")) == {}
