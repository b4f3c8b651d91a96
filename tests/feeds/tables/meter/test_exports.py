"""Tables that must be read rightly with nothing but the zone."""

import pytest

from tests.support.meter_exports import BOTH, DAY, HOURS, SOLD, USED, ZONE, as_settled, day, net, with_commas, written

T, DOTTED = "{s:%Y-%m-%d %H:%M}", "{s:%d.%m.%Y %H:%M}"
END = "{e:%Y-%m-%d %H:%M}"
BY_HOUR = net(slots=HOURS)
BOTH_BY_HOUR = net(lambda slot: slot.used - slot.sold, HOURS)
CHANGING = DAY[:24] + day(15)[48:]


def across(heading, cell=lambda slot: slot.used):
    return [",".join(str(write(slot)) for slot in DAY) for write in (heading, cell)]


def day_row(before, cells, heading, cell=lambda slot: slot.used):
    headings, values = across(heading, cell)
    return f"{before},{headings}\n{cells},{values}\n"


def tariff(night, by_day):
    return lambda slot: night if slot.is_night else by_day


READABLE = {
    # Headings with a suffix, a joined word, or in another language.
    "joined date": (written("MeterID,ConsumptionDate,kWh_1", f"A,{T},{{u}}"), USED),
    "joined words": (written("METERREF,READINGSTARTTIME,ACTIVEIMPORTKWH", f"A,{T},{{u}}"), USED),
    "suffixes": (written("meter_id_1,timestamp_1,usage_kwh_1", f"A,{T},{{u}}"), USED),
    "date and time apart": (written("MPXN,ConsumptionDate,ConsumptionTime,kWh", "1,{s:%d/%m/%Y,%H:%M},{u}"), USED),
    "start and end dates": (written("ICP,StartDate,EndDate,kWh", f"1,{T},{END},{{u}}"), USED),
    "only the end's date and time": (written("End Date,End Time,kWh", "{e:%Y-%m-%d,%H:%M},{u}"), USED),
    "a report's own dates": (written("timestamp,Reading End,kWh", f"{T},2024-06-30 00:00,{{u}}"), USED),
    "parts of a date": (written("Year,Month,Day,Hour,Minute,kWh", "{s:%Y,%m,%d,%H,%M},{u}"), USED),
    "an unknown heading": (written("Okres,kWh", f"{END},{{u}}"), USED),
    "german": (
        with_commas(
            written("Zaehlpunkt;Beginn;Ende;Netzbezug (kWh);Einspeisung (kWh)", f"1;{DOTTED};{END};{{u}};{{x}}")
        ),
        BOTH,
    ),
    "french": (with_commas(written("PRM;Date de début;Date de fin;Énergie (Wh)", f"1;{T};{END};{{wh}}")), USED),
    "dutch": (written("EAN;Datum;Starttijd;Levering (kWh);Teruglevering (kWh)", "1;{s:%d-%m-%Y;%H:%M};{u};{x}"), BOTH),
    "portuguese": (written("Data;Hora início;Consumo (kWh);Injeção (kWh)", "{s:%d/%m/%Y;%H:%M};{u};{x}"), BOTH),
    "swedish": (written("Anläggnings-ID;Från;Till;Förbrukning (kWh);Status", f"1;{T};{END};{{u}};Uppmätt"), USED),
    "danish": (written("Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed", f"1;{T};{END};{{u}};KWH"), USED),
    "finnish": (written("Käyttöpaikka;Resoluutio;Alkuaika;Määrä;Yksikkö;Laatu", f"1;PT30M;{T};{{u}};kWh;OK"), USED),
    "spanish hours": (
        written(
            "CUPS;Fecha;Hora;AE_kWh;AS_KWh", lambda slot: f"E;17/06/2024;{slot.number + 1};{{u}};{{x}}", slots=HOURS
        ),
        BOTH_BY_HOUR,
    ),
    "spanish hours as a clock": (
        written("cups;fecha;hora;consumo_kWh", lambda slot: f"E;2024/06/17;{slot.number + 1:02}:00;{{u}}", slots=HOURS),
        BY_HOUR,
    ),
    "one date and a total": (written("Startdatum;Startuhrzeit;kWh", "{s:%d.%m.%Y;%H:%M};{u}") + "Summe;;16.8\n", USED),
    # Starts, ends and lengths.
    "ends": (written("meter,timestamp,kwh", f"A,{END},{{u}}"), USED),
    "ends, newest first": (written("meter,timestamp,kwh", f"A,{END},{{u}}", slots=DAY[::-1]), USED),
    "ends in UTC": (
        written("timestamp,kwh", lambda slot: f"{slot.end - (DAY[4].start - DAY[0].start):%Y-%m-%dT%H:%MZ},{{u}}"),
        USED,
    ),
    "ends with offsets": (written("timestamp,kwh", "{e:%Y-%m-%dT%H:%M}+02:00,{u}"), USED),
    "ends on the day they close": (written("date,time,kwh", "{s:%d/%m/%Y},{e:%H:%M},{u}"), USED),
    "ends as bare HHMM": (
        written("date,time,kwh", lambda slot: f"17/06/2024,{int(f'{slot.end:%H%M}') or 2400},{{u}}"),
        USED,
    ),
    "starts as bare HHMM": (
        written("date,time,kwh", lambda slot: f"17/06/2024,{int(f'{slot.start:%H%M}')},{{u}}"),
        USED,
    ),
    "starts, newest first": (written("meter,timestamp,kwh", f"A,{T},{{u}}", slots=DAY[::-1]), USED),
    "starts lacking the first": (written("timestamp,kwh", f"{T},{{u}}", slots=DAY[1:]), net(slots=DAY[1:])),
    "a period": (written("Datum;kWh", f"{DOTTED} - {{e:%d.%m.%Y %H:%M}};{{u}}"), USED),
    "a period with no spaces": (written("Time,kWh", f"{T}-{{e:%H:%M}},{{u}}"), USED),
    "a period beside its date": (written("Datum;Zeitraum;kWh", "{s:%d.%m.%Y;%H:%M} bis {e:%H:%M};{u}"), USED),
    "a length in words": (written("Start,Duration,kW", f"{T},Hour,{{u}}", slots=HOURS), BY_HOUR),
    "a length that changes": (
        written("Horodate;Valeur (W)", "{e:%Y-%m-%dT%H:%M}+02:00;1000", slots=CHANGING),
        net(lambda slot: (slot.end - slot.start).seconds / 3600, CHANGING),
    ),
    "a short first stretch": (
        written("start,kW", f"{T},2", slots=DAY[20:24] + CHANGING[24:]),
        net(lambda slot: (slot.end - slot.start).seconds / 1800, DAY[20:24] + CHANGING[24:]),
    ),
    "an offset in the heading": (
        written("Time (UTC+1),kWh", lambda slot: f"{slot.start - (DAY[2].start - DAY[0].start):%Y-%m-%d %H:%M},{{u}}"),
        USED,
    ),
    "a zone under any heading": (
        written("start,kWh,ref", lambda slot: f"{slot.start - (DAY[4].start - DAY[0].start):%Y-%m-%d %H:%M},{{u}},UTC"),
        USED,
    ),
    # Directions and registers.
    "forward and return": (written("start,flowDirection,kwh", f"{T},FORWARD,{{u}}", f"{T},RETURN,{{x}}"), BOTH),
    "a direction under any heading": (written("start,Kz,kwh", f"{T},Bezug,{{u}}", f"{T},Einspeisung,{{x}}"), BOTH),
    "only export, by its cells": (written("start,Kz,kwh", f"{T},Export,{{x}}"), SOLD),
    "OBIS codes": (
        written("start,OBIS,kwh", f"{T},1-1:1.29.0,{{u}}", f"{T},1-1:2.29.0,{{x}}", f"{T},1-1:3.29.0,9"),
        BOTH,
    ),
    "registers after a serial": (
        written(
            "NMI,Register Name,Rate,start,kwh",
            f"1,7#E1,Peak,{T},{{u}}",
            f"1,7#E2,Hot water,{T},1",
            f"1,7#B1,Solar,{T},{{x}}",
        ),
        net(lambda slot: slot.used + 1 - slot.sold),
    ),
    "day and night registers": (
        written(
            "Van datum;Van tijdstip;EAN-code;Register;Volume;Eenheid",
            *(
                tariff(*(f"{{s:%d-%m-%Y;%H:%M}};1;{way} {when};{value};kWh" for when in ("Nacht", "Dag")))
                for way, value in (("Afname", "{u}"), ("Injectie", "{x}"))
            ),
        ),
        BOTH,
    ),
    "tariff registers side by side": (
        written(
            "start,register,kwh",
            tariff(f"{T},Peak,0", f"{T},Peak,{{u}}"),
            tariff(f"{T},Off-peak,{{u}}", f"{T},Off-peak,0"),
        ),
        USED,
    ),
    "a controlled load": (
        written("start,type,kwh", f"{T},Consumption,{{u}}", f"{T},Controlled Load,1", f"{T},Feed In,{{x}}"),
        net(lambda slot: slot.used + 1 - slot.sold),
    ),
    "tariff columns": (written("Date et heure;kWh bas;kWh Haut", tariff(f"{T};{{u}};", f"{T};;{{u}}")), USED),
    "numbered tariffs both ways": (
        written(
            "start,Import 1 kWh,Import 2 kWh,Export 1 kWh,Export 2 kWh",
            tariff(f"{T},{{u}},0,{{x}},0", f"{T},0,{{u}},0,{{x}}"),
        ),
        BOTH,
    ),
    "a total beside its parts": (
        written("start,L1 kWh,L2 kWh,Total kWh", lambda slot: f"{T},{{u}},1,{slot.used + 1}"),
        net(lambda slot: slot.used + 1),
    ),
    "gas rows": (written("start,Utility,kwh", f"{T},Electric,{{u}}", f"{T},Gas,9"), USED),
    "a unit under any heading": (written("start,Menge,ME", f"{T},{{wh}},Wh"), USED),
    "a unit below the heading": (written("start,value\n,Wh", f"{T},{{wh}}"), USED),
    "a multiplier of 1": (written("start,kwh,CT ratio", f"{T},{{u}},1.0"), USED),
    "harmless columns": (
        written(
            "ID,start,kwh,Postcode,Site name,Cost,Tariff,Peak flag,Temp,CO2 factor,x",
            f"{{n}},{T},{{u}},B1,Solar Farm,1.5,Peak,N,3,0.2,abc",
        ),
        USED,
    ),
    "columns about the home": (
        written(
            "start,kwh,heating,meter_type,zone,Unit Number,Utility", f"{T},{{u}},gas,Solar,B1,4B,Town Gas and Light"
        ),
        USED,
    ),
    "the status of something else": (written("start,kWh,gas (kWh),gas_status", f"{T},{{u}},4,invalid"), USED),
    "a status for each direction": (
        written("start,import kWh,import status,export kWh,export status", f"{T},{{u}},valid,,missing"),
        USED,
    ),
    "initials of the heading": (written("start,Import/Export,kwh", f"{T},I,{{u}}", f"{T},E,{{x}}"), BOTH),
    # Titles and sections.
    "a title with the unit": (
        written("AT0099990000000000000000000000001;;\nkWh;;\nDATE_FROM;DATE_TO;VALUE", f"{DOTTED};{END};{{u}}"),
        USED,
    ),
    "a title that labels export": (written("Direction: Export\nstart,kwh", f"{T},{{x}}"), SOLD),
    "a title that says feed-in": (written("Einspeisung\nDatum;kWh", f"{T};{{x}}"), SOLD),
    "a title with labels above values": (
        written(
            "Identifiant PRM;Grandeur metier;Unite\n1;Production;Wh\nHorodate;Valeur",
            lambda slot: f"{END};{slot.sold * 1000}",
        ),
        SOLD,
    ),
    "titles about the file": (
        written(
            "Meter data export\nExported on 1 July\nGenerated: 2024-07-01 08:00 UTC\nAcme Solar Ltd\nstart,kwh",
            f"{T},{{u}}",
        ),
        USED,
    ),
    "sections by heading": (
        written("Datum;Verbrauch (kWh)", f"{T};{{u}}") + written("Datum;Einspeisung (kWh)", f"{T};{{x}}"),
        BOTH,
    ),
    "sections by title": (
        written("Kennzahl;1-1:1.9.0;a;b\nDatum;Wert (kWh)".replace(";a;b", ""), f"{T};{{u}}")
        + written("\nKennzahl;1-1:2.9.0\nDatum;Wert (kWh)", f"{T};{{x}}"),
        BOTH,
    ),
    "sections by a lone word": (written("start,kwh\nImport", f"{T},{{u}}") + written("Export", f"{T},{{x}}"), BOTH),
    "a section of gas": (
        written("Fuel,Electricity\nstart,kwh", f"{T},{{u}}") + written("Fuel,Gas\nstart,kwh", f"{T},9"),
        USED,
    ),
    "sections in other units": (
        written("start,kWh", f"{T},{{u}}", slots=DAY[:9]) + written("start,Wh", f"{T},{{wh}}", slots=DAY[9:]),
        USED,
    ),
    # A day per row.
    "bare HHMM headings": (day_row("MPAN,DATE", "1,17/06/2024", lambda slot: int(f"{slot.end:%H%M}") or 2400), USED),
    "bare HHMM starts": (day_row("MPAN,DATE", "1,17/06/2024", lambda slot: int(f"{slot.start:%H%M}")), USED),
    "numbered with a joined date": (
        day_row("MPAN,ConsumptionDate", "1,17/06/2024", lambda slot: f"kWh_{slot.number + 1}"),
        USED,
    ),
    "consumption and generation rows": (
        day_row(
            "NMI,METER SERIAL NUMBER,CON/GEN,DATE", "1,7,Consumption,2024-06-17", lambda slot: f"{slot.start:%H:%M}"
        )
        + f"1,7,Generation,2024-06-17,{across(str, lambda slot: slot.sold)[1]}\n",
        BOTH,
    ),
    "day rows of export": (
        day_row(
            "MPAN,Date,Measurement Quantity",
            "1,2024-06-17,AE",
            lambda slot: f"{slot.start:%H:%M}",
            lambda slot: slot.sold,
        ),
        SOLD,
    ),
}


@pytest.mark.parametrize("name", READABLE)
def test_read_with_only_the_zone(read, name):
    content, expected = READABLE[name]
    assert list(as_settled(read.rows(content, zone=ZONE)).values()) == [expected]


@pytest.mark.parametrize("heading", ["MPXN", "Supply Number", "Site Ref", "Zählpunktnummer", "Kundennummer", "Ref"])
def test_meters_are_told_apart_by_their_cells_whatever_the_heading(read, heading):
    content = written(f"{heading},start,kwh", f"1700001,{T},{{u}}", slots=DAY[:30])
    content += written("", f"1700002,{T},{{u}}", slots=DAY[20:])
    expected = {"1700001": net(slots=DAY[:30]), "1700002": net(slots=DAY[20:])}
    assert as_settled(read.rows(content, zone=ZONE)) == expected


def test_each_section_can_name_its_meter(read):
    content = "".join(written(f"Meter Number,{name}\nstart,kwh", f"{T},{{u}}") for name in ("11", "12"))
    assert as_settled(read.rows(content, zone=ZONE, batch_rows=7)) == {"11": USED, "12": USED}


def test_a_section_with_other_columns_is_refused(read):
    content = written("start,kwh,cost", f"{T},{{u}},1") + written("start,cost,kwh", f"{T},1,{{u}}")
    assert read.refusal(content, "other columns").line == 50


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("electricity_status", ("valid", "estimated", "invalid")),
        ("Status", ("Wert ist gültig", "Wert wurde geschätzt", "Wert ist nicht gültig")),
        ("Qualität", ("Wahrer Wert", "Ersatzwert", "Fehlender Wert")),
        ("Validatiestatus", ("Gevalideerd", "Geschat", "Ongeldig")),
        ("Statut", ("Réelle", "Estimée", "Manquante")),
        ("Estado", ("Real", "Estimada", "Sin datos")),
        ("Kvalitet", ("Målt", "Estimeret", "Mangler")),
        ("Laatu", ("OK", "Arvioitu", "Puuttuva")),
        ("ReadType", ("Actual", "Estimated", "Missing")),
        ("Src", ("Measured", "Substituted", "Error")),
        ("Flag", ("A", "S14", "N")),
        ("Comment", ("", "This data was estimated", "missing")),
    ],
)
def test_flags_are_honoured(read, heading, flags):
    content = written(f"start;kwh;{heading}", lambda slot: f"{T};{{u}};{flags[max(slot.number - 45, 0)]}")
    found = [(row["kwh"], row["estimated"]) for row in read.rows(content, zone=ZONE)]
    assert found[45:] == [(DAY[45].used, False), (DAY[46].used, True), (None, False)]


@pytest.mark.parametrize("pair", ["{0},{1}", "{1},{0}"])
def test_a_flag_beside_each_interval_of_a_day(read, pair):
    headings, cells = across(
        lambda slot: pair.format(f"{slot.start:%H:%M}", "Type"),
        lambda slot: pair.format(slot.used, "E" if slot.number == 5 else "A"),
    )
    rows = read.rows(f"MPAN,Date,{headings}\n1,2024-06-17,{cells}\n", zone=ZONE)
    assert as_settled(rows) == {"1": USED}
    assert [row["estimated"] for row in rows] == [n == 5 for n in range(48)]


def test_energy_whose_interval_changes_at_noon_says_so(read):
    rows = read.rows(written("meter_id,interval_start,kwh", f"A,{T},{{u}}", slots=CHANGING), zone=ZONE)
    assert [row["interval_minutes"] for row in rows] == [30] * 24 + [15] * 48


def test_the_25th_hour_written_as_a_clock(read):
    content = "cups;fecha;hora;consumo_kWh\n" + "".join(f"E;2024/10/27;{n:02}:00;{n % 3}\n" for n in range(1, 26))
    found = read(content, zone="Europe/Madrid")
    assert [kwh for _, _, kwh in found] == [n % 3 for n in range(1, 26)]
    assert (found[0][1], found[-1][1]) == ("2024-10-26 22:00", "2024-10-27 22:00")


def test_a_few_corrections_replace_their_rows(read):
    content = written("meter_id,interval_start,kwh", f"A,{T},{{u}}") + written("", f"A,{T},9", slots=DAY[32:40])
    assert as_settled(read.rows(content, zone=ZONE)) == {"A": USED | net(lambda _: 9, DAY[32:40])}


def test_each_column_is_listed_with_what_became_of_it(read):
    content = written("MPR,ReadDatetime,kWh,kVArh,ReadType,Serial,Cost,Spare", f"1,{END},{{u}},0.1,Actual,K1,0.5,")
    feed = read.open(content, ignore_columns=["Cost"])
    list(feed.batches)
    assert dict(feed.columns) == {
        "MPR": "the meter id",
        "ReadDatetime": "the time",
        "kWh": "readings",
        "kVArh": "not read: it does not bear on the values",
        "ReadType": "what is measured",
        "Serial": "not read: a second id, which matters only if times repeat",
        "Cost": "not read: the mapping ignores it",
        "Spare": "not read: empty",
    }
