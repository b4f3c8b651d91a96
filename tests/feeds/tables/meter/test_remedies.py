"""A remedy is never a trap: the mapping that a refusal prints loads the file rightly, or leads to the next question."""

import tomllib
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.core.feed_settings import FileMapping
from cbl_assets.core.settings import fingerprint
from cbl_assets.feeds.questions import Answer, Question
from tests.support.feed_fuzzing import workbook
from tests.support.meter_exports import (
    BOTH,
    DAY,
    HOURS,
    SOLD,
    USED,
    ZONE,
    as_settled,
    day,
    follow_remedies,
    net,
    printed_mapping,
    written,
)

T, END = "{s:%Y-%m-%d %H:%M}", "{e:%Y-%m-%d %H:%M}"
PLUS_ONE = net(lambda slot: slot.used + 1)
EARLY_JUNE, TWO_DAYS = day(days=5, first=datetime(2024, 6, 10)), day(days=2)[:70]
PHASES = written("meter_id,start,phase,kwh", f"A,{T},L1,{{u}}", f"A,{T},L2,0.5", f"A,{T},L3,0.5")
SERIALS = written("NMI,Meter Serial,start,kwh", f"1,K1,{T},{{u}}") + written("", f"1,K2,{T},1")
CHANGING = DAY[:24] + day(15)[48:]
DAY_HEADER = "MPAN,Date," + ",".join(f"{slot.start:%H:%M}" for slot in DAY)


def swapped_by_a_spreadsheet(slot):
    start = slot.start
    return start.replace(month=start.day, day=start.month) if start.day <= 12 else f"{start:%d/%m/%Y %H:%M}"


# Content, the first cause, the answers to the questions that the file cannot settle, and the right readings.
REFUSED = {
    "production": (written("Date/Time,Energy Produced (kWh)", f"{T},{{x}}"), "all that was generated", [], SOLD),
    "production in the title": (written("Solar production\nstart,kwh", f"{T},{{x}}"), "title says", [], SOLD),
    "export in the title": (written("Export MPAN: 12\nstart,kwh", f"{T},{{x}}"), "title says", [], SOLD),
    "export above consumption": (
        written("Export\nstart,Consumption (kWh)", f"{T},{{x}}"),
        "title says",
        ["are export"],
        SOLD,
    ),
    "production rows": (
        written("Fra;Målenavn;Volum", f"{T};KWH 30 Forbruk;{{u}}", f"{T};KWH 30 Produksjon;{{x}}"),
        "Produksjon",
        [],
        BOTH,
    ),
    "a column of generation": (
        written("start,Consumption kWh,Generation kWh", f"{T},{{u}},{{x}}"),
        "not clear",
        [],
        BOTH,
    ),
    "unknown directions": (
        written("start,direction,kwh", f"{T},D,{{u}}", f"{T},R,{{x}}"),
        "'D'",
        ["means import", "means export"],
        BOTH,
    ),
    "one unknown direction": (
        written("start,type,kwh", f"{T},Usage,{{u}}", f"{T},Buyback,{{x}}"),
        "Buyback",
        ["means export"],
        BOTH,
    ),
    "an unknown column of directions": (
        written("meter_id,start,Kz,kwh", f"A,{T},p,{{u}}", f"A,{T},m,{{x}}"),
        "'Kz' may tell them apart",
        ["says import or export", "means import", "means export"],
        BOTH,
    ),
    "register codes under no heading": (written("start,Kz,kwh", f"{T},B1,{{x}}"), "'Kz'", ["it does"], SOLD),
    "phases": (PHASES, "'phase' may tell them apart", [], PLUS_ONE),
    "phases and their total": (
        written(
            "meter_id,start,phase,kwh", f"A,{T},L1,{{u}}", f"A,{T},L2,1", lambda slot: f"A,{T},Total,{slot.used + 1}"
        ),
        "phase",
        [],
        PLUS_ONE,
    ),
    "two serials": (SERIALS, "'Meter Serial' may tell them apart", [], PLUS_ONE),
    "serials that overlap briefly": (
        written("NMI,Meter Serial,start,kwh", f"1,K1,{T},{{u}}", slots=DAY[:8])
        + written("", f"1,K2,{T},1", slots=DAY[6:8]),
        "Meter Serial",
        ["add up"],
        net(lambda slot: slot.used + (slot.number > 5), DAY[:8]),
    ),
    "two rows of consumption": (written("start,kwh", f"{T},{{u}}", f"{T},1"), "Times recur", [], PLUS_ONE),
    "the whole file again": (
        written("meter_id,start,kwh", f"A,{T},1") + written("", f"A,{T},{{u}}"),
        "Times recur",
        ["corrects"],
        USED,
    ),
    "revisions": (
        written("meter_id,start,kwh,updated", f"A,{T},1,2024-06-18 04:00")
        + written("", f"A,{T},{{u}},2024-06-19 04:00"),
        "'updated'",
        [],
        USED,
    ),
    "a multiplier": (
        written("start,kwh,Multiplier", f"{T},{{u}},60"),
        "multiplier",
        [],
        net(lambda slot: slot.used * 60),
    ),
    "a multiplier already applied": (
        written("start,kwh,CT ratio", lambda slot: f"{T},{slot.used * 40:g},40"),
        "multiplier",
        [],
        net(lambda slot: slot.used * 40),
    ),
    "a multiplier of 100": (
        written("start,kwh,Wandlerfaktor", f"{T},{{u}},100"),
        "multiplier",
        ["must still"],
        net(lambda slot: slot.used * 100),
    ),
    "a multiplier in the title": (
        written("Multiplier,20\nstart,kwh", f"{T},{{u}}"),
        "multiplier",
        ["must still"],
        net(lambda slot: slot.used * 20),
    ),
    "tariffs with no unit": (
        written(
            "Hour Start,Electricity 1,Electricity 2,Electricity 1 Returned,Electricity 2 Returned",
            lambda slot: f"{T},{{u}},0,{{x}},0" if slot.is_night else f"{T},0,{{u}},0,{{x}}",
        ),
        "no unit",
        [],
        BOTH,
    ),
    "numbered columns": (written("start,kWh_1,kWh_2", f"{T},{{u}},{{x}}"), "not clear", ["first is import"], BOTH),
    "columns of phases": (written("start,L1 kWh,L2 kWh", f"{T},{{u}},1"), "not clear", [], PLUS_ONE),
    "unknown headings": (written("Okres;Zużycie", f"{T};{{wh}}"), "no kwh column", ["in Wh"], USED),
    "Wh in a day per row": (
        f"{DAY_HEADER}\n1,2024-06-17,{','.join(str(round(slot.used * 1000)) for slot in DAY)}\n",
        "not like those of kWh",
        ["in Wh"],
        USED,
    ),
    "kW in a day per row whose total is in kWh": (
        f"{DAY_HEADER},Total kWh\n1,2024-06-17,{','.join(str(slot.used * 2) for slot in DAY)},16.8\n",
        "not the day's sum",
        [],
        USED,
    ),
    "Wh under a title's kWh": (written("Total,16.8 kWh\nstart,value", f"{T},{{wh}}"), "no unit", ["in Wh"], USED),
    "gas under an unknown heading": (
        written("start,Svc,kwh", f"{T},Power,{{u}}", f"{T},Gas,9"),
        "'Svc'",
        ["it does"],
        USED,
    ),
    "no header": (written("", f"1700001,{END},{{u}}"), "No header", ["in kWh"], USED),
    "stamps that may be ends": (
        written("timestamp,kwh", f"{END},{{u}}", slots=TWO_DAYS),
        "start or the end",
        ["the end of"],
        net(slots=TWO_DAYS),
    ),
    "a title that says ends": (
        written("Times are interval ending\ntime,kwh", f"{END},{{u}}", slots=DAY[9:19]),
        "start or the end",
        [],
        net(slots=DAY[9:19]),
    ),
    "a zone's winter name in summer": (
        written("Start (CET),kwh", lambda slot: f"{slot.start - (DAY[2].start - DAY[0].start):%Y-%m-%d %H:%M},{{u}}"),
        "'CET'",
        ["all year"],
        USED,
    ),
    "either date order": (
        written("start,kwh", "{s:%d/%m/%Y %H:%M},{u}", slots=EARLY_JUNE[:48]),
        "ambiguous",
        ["day first"],
        net(slots=EARLY_JUNE[:48]),
    ),
    "dates that a spreadsheet swapped": (
        workbook(a=[["start", "kwh"], *([swapped_by_a_spreadsheet(slot), slot.used] for slot in EARLY_JUNE)]),
        "swapped",
        [],
        net(slots=EARLY_JUNE),
    ),
    "an unknown usual flag": (written("start,kwh,Status", f"{T},{{u}},N"), "no quality flag", [], USED),
    "an unknown word for a gap": (
        written("start,kwh", lambda slot: f"{T},{'brak' if slot.is_night else slot.used}"),
        "not a number",
        [],
        net(slots=[slot for slot in DAY if not slot.is_night]),
    ),
    "an unknown status": (
        written("start,kwh,Relay status", f"{T},{{u}},on"),
        "Relay status",
        ["changes nothing"],
        USED,
    ),
}


def followed(read, content, answers=(), mapping=None):
    def attempt(entry):
        return read.rows(content, zone=ZONE, **{key: value for key, value in entry.items() if key != "pattern"})

    rows, refusals = follow_remedies(attempt, answers, mapping)
    return as_settled(rows), refusals


@pytest.mark.parametrize("name", REFUSED)
def test_the_printed_mapping_loads_the_file_rightly(read, name):
    content, cause, answers, expected = REFUSED[name]
    meters, refusals = followed(read, content, answers)
    assert cause in refusals[0].cause
    assert list(meters.values()) == [expected]


@pytest.mark.parametrize(
    ("content", "mapping", "expected"),
    [
        (PHASES, {"ignore_columns": ["phase"]}, PLUS_ONE),
        (SERIALS, {"ignore_columns": ["Meter Serial"]}, PLUS_ONE),
        (written("start,flow,kwh", f"{T},FORWARD,{{u}}", f"{T},RETURN,{{x}}"), {"direction": "import"}, BOTH),
        (written("start,Register,kwh", f"{T},Afname,{{u}}", f"{T},Injectie,{{x}}"), {"direction": "import"}, BOTH),
        (
            written("start,Bezug kWh", f"{T},{{u}}") + written("start,Einspeisung kWh", f"{T},{{x}}"),
            {"direction": "import"},
            BOTH,
        ),
        *(
            (
                written("end,kW", f"{END},1", slots=CHANGING),
                {"interval_minutes": minutes},
                net(lambda slot: (slot.end - slot.start).seconds / 3600, CHANGING),
            )
            for minutes in (15, 30)
        ),
    ],
)
def test_a_mapping_that_would_lose_energy_does_not(read, content, mapping, expected):
    assert list(followed(read, content, mapping=mapping)[0].values()) == [expected]


def test_an_ignored_column_of_directions_is_not_added_up(read):
    content = written("meter_id,start,flow,kwh", f"A,{T},FORWARD,{{u}}", f"A,{T},RETURN,{{x}}")
    assert followed(read, content, mapping={"ignore_columns": ["flow"]})[0] == {"A": BOTH}


def test_a_column_for_each_meter(read):
    content = written("timestamp,1700001 (kWh),1700002 (kWh),Total (kWh)", f"{T},{{u}},1,9")
    assert followed(read, content)[0] == {"1700001": USED, "1700002": net(lambda _: 1)}


def test_a_rare_unknown_flag_is_offered_as_an_estimate(read):
    content = written("start,kwh,quality", lambda slot: f"{T},{{u}},{'L3' if slot.number < 12 else 'L1'}")
    rows, _ = follow_remedies(lambda entry: read.rows(content, words=entry.get("words", {})))
    assert [row["estimated"] for row in rows] == [n < 12 for n in range(48)]


def test_a_refusal_is_on_the_real_header_line(read):
    error = read.refusal(written("Raport;Date;Unit\nx;y;z\n\nOkres;A;B", f"{T};{{u}};{{x}}"), "'Okres', 'A', 'B'")
    assert error.line == 4


def test_a_column_that_only_speaks_far_down_is_asked_about(read):
    rows = "".join(f"M{n},2024-06-17 00:00,1,\n" for n in range(20_000))
    read.refusal(f"meter_id,start,kwh,Src\n{rows}Z,2024-06-17 00:00,1,estimated\n", "'Src'.*quality")


def test_a_section_far_down_a_long_table_is_asked_about(read):
    rows = "".join(f"M{n},2024-06-17 00:00,1\n" for n in range(20_000))
    meters, _ = followed(read, f"meter_id,start,Import kWh\n{rows}meter_id,start,Export kWh\nM0,2024-06-17 00:00,3\n")
    assert meters["M0"] == {"2024-06-16 22:00": -2}


def test_words_and_gap_codes_of_the_mapping(read):
    content = written("start,kwh,dir,q", lambda slot: f"{T},{'-99.0' if slot.number else 2},z,7", slots=HOURS[:2])
    mapping = {"columns": {"direction": "dir", "quality": "q"}, "words": {"export": ["Z"], "estimated": ["7"]}}
    rows = read.rows(content, missing_values=["-99"], scale=0.5, **mapping)
    assert [(row["kwh"], row["estimated"]) for row in rows] == [(-1, True), (None, True)]


@pytest.mark.slow
@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.text(st.characters(codec="utf-8"), min_size=1), st.text('ab[]*?"\\ ', min_size=1))
def test_any_heading_and_name_stay_text_in_the_printed_mapping(heading, name):
    question = Question("Which?", [Answer("so", {"ignore_columns": [heading], "unit": "Wh"}, likely=True)])
    question.address(name, FileMapping(pattern="*", ignore_columns=["old"], unit="kW", words={"import": ["x"]}))
    mapping = FileMapping(**tomllib.loads(question.remedy.partition("\n\n")[2])["feeds"]["files"][0])
    assert mapping.matches(name)
    assert ({*mapping.ignore_columns}, mapping.unit, mapping.words.import_) == ({"old", heading}, "Wh", ("x",))


def test_an_open_question_prints_no_answer_ready_to_use(read):
    error = read.refusal(REFUSED["either date order"][0], "ambiguous", unit="Wh")
    assert printed_mapping(error) == {"pattern": "feed.csv", "unit": "Wh"}


def test_a_released_mapping_keeps_its_hash():
    """A new hash would have every file read again. This one is what release 1.0.0 gives."""
    assert fingerprint(FileMapping(pattern="a", columns={"kwh": "x"})) == "0a5f3b9a83e38710"
