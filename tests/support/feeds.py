"""Small feed files in every format, and what the readers make of them."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.reading import open_feed

PLAIN = "meter_id,interval_start,kwh\n"
NO_QUARANTINE = {"max_quarantined_share": 0}


def saved(folder, content, name="feed.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def settings_of(limits=None, **mapping):
    return FeedSettings(files=[{"pattern": "*", **mapping}] if mapping else [], **(limits or {}))


class Reader:
    """Reads content as a feed file. Keywords other than those named are the file's mapping."""

    def __init__(self, folder):
        self.folder = folder

    def open(self, content, *, zone="UTC", name="feed.csv", batch_rows=100_000, limits=None, **mapping):
        path = saved(self.folder, content, name)
        return open_feed(path, timezone=zone, settings=settings_of(limits, **mapping), name=name, batch_rows=batch_rows)

    def rows(self, content, **options):
        return [row for batch in self.open(content, **options).batches for row in batch.to_pylist()]

    def __call__(self, content, **options):
        """Sorted (id, UTC time, value); readings of one interval keep their order."""
        triples = [tuple(row.values())[:3] for row in self.rows(content, **options)]
        found = [(name, f"{at:%Y-%m-%d %H:%M}", value and round(value, 9)) for name, at, value in triples]
        return sorted(found, key=lambda row: row[:2])

    def set_aside(self, content, **options):
        """The meters that are read, and the quarantined (id, UTC date or None, line), whatever their share."""
        feed = self.open(content, limits={"max_quarantined_share": 0.9}, **options)
        meters = {name for batch in feed.batches for name in batch["meter_id"].to_pylist()}
        rows = [tuple(row.values()) for table in feed.quarantined for row in table.to_pylist()]
        return meters, {(name, at and f"{at:%m-%d}", line) for name, at, line, _ in rows}

    def quarantined(self, content, **options):
        """(id, UTC time, line, cause) of the rows that are set aside."""
        feed = self.open(content, **options)
        list(feed.batches)
        rows = [tuple(row.values()) for table in feed.quarantined for row in table.to_pylist()]
        return [(name, at and f"{at:%Y-%m-%d %H:%M}", line, cause) for name, at, line, cause in rows]

    def refusal(self, content, match, **options):
        with pytest.raises(FeedError, match=match) as caught:
            self.rows(content, **options)
        assert caught.value.__cause__ is None, "a reader crashed"
        return caught.value


def series(name, first, values, minutes=60):
    """What a Reader gives for consecutive intervals from a UTC time."""
    start = datetime.fromisoformat(first).replace(tzinfo=UTC)
    return [(name, f"{start + timedelta(minutes=minutes * n):%Y-%m-%d %H:%M}", value) for n, value in enumerate(values)]


def lines(header, rows):
    return header.rstrip("\n") + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def nem12_day(day, values, quality="A", updated="20240715030000"):
    return f"300,{day},{','.join(map(str, values))},{quality},,,{updated},\n"


def green_button(*streams):
    """A feed from (usage point, reading type's XML, [(start, duration, value, quality)])."""

    def entry(body, **links):
        tags = "".join(f'<link rel="{rel.rstrip("_")}" href="{href}"/>' for rel, href in links.items())
        return f"<entry>{tags}<content>{body}</content></entry>\n"

    text = ""
    for n, (point, reading_type, readings) in enumerate(streams):
        meter = f"User/1/UsagePoint/{point}/MeterReading"
        block = "".join(
            f"<e:IntervalReading><e:ReadingQuality><e:quality>{quality}</e:quality></e:ReadingQuality><e:timePeriod>"
            f"<e:duration>{duration}</e:duration><e:start>{start}</e:start></e:timePeriod><e:value>{value}</e:value>"
            "</e:IntervalReading>"
            for start, duration, value, quality in readings
        )
        text += entry(f"<e:IntervalBlock>{block}</e:IntervalBlock>", up=f"{meter}/{n}/IntervalBlock")
        text += entry("<e:UsagePoint/>", self=f"User/1/UsagePoint/{point}", related=meter)
        links = {"self": f"{meter}/{n}", "up": meter, "related": f"Type/{n}", "related_": f"{meter}/{n}/IntervalBlock"}
        text += entry("<e:MeterReading/>", **links)
        text += entry(f"<e:ReadingType>{reading_type}</e:ReadingType>", self=f"Type/{n}")
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">\n{text}</feed>'


def reading_type(uom=72, flow=1, power=0):
    facts = {"uom": uom, "flowDirection": flow, "powerOfTenMultiplier": power}
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in facts.items())


def duke_xml(*blocks):
    """A download from (service point, service, [(start, quality, kWh)])."""
    text = ""
    for point, service, readings in blocks:
        text += (
            f"<e:IntervalBlock><e:interval><e:servicePointId>{point}</e:servicePointId><e:serviceType>{service}"
            "</e:serviceType><e:unitOfMeasure>kWH</e:unitOfMeasure><e:secondsPerInterval>1800</e:secondsPerInterval>"
            "</e:interval>\n"
        )
        for start, quality, kwh in readings:
            text += (
                f"<e:IntervalReading><e:timePeriod><e:start>{start}</e:start></e:timePeriod><e:readingQuality>"
                f"{quality}</e:readingQuality><e:value>{kwh}</e:value></e:IntervalReading>\n"
            )
        text += "</e:IntervalBlock>"
    spaces = 'xmlns:e="http://naesb.org/espi" xmlns:a="http://www.w3.org/2005/Atom"'
    return f"<a:entry {spaces}><a:content>{text}</a:content></a:entry>"


def cmep_record(meter, readings, unit="KWH", kind="OK,E", constant=1, interval="00000100", count=None):
    count = (readings.count(",") + 1) // 3 if count is None else count
    return f"MEPMD01,19970819,S,,,,202407160900,{meter},{kind},{unit},{constant},{interval},{count},{readings}\n"


def eiep_detail(start, end, kwh, register="UN,24", flow="X", status="RD", clock="", serial="9", icp="01AB"):
    return f"DET,,{icp},000,{clock},{serial},{flow},{register},{start},{end},{status},{kwh},\n"


def eiep13a(*details):
    return f"HDR,ICPCONS,1.4,R,R,CUST,16/07/2024,,{len(details)},01/01/2024,15/07/2024\n" + "".join(details)


def open_meteo_place(latitude=52.5, offset_s=7200, unit="°C", values=(10.0, None)):
    return {
        "latitude": latitude,
        "longitude": 13.4,
        "utc_offset_seconds": offset_s,
        "hourly_units": {"time": "iso8601", "temperature_2m": unit},
        "hourly": {"time": ["2024-01-13T02:00", "2024-01-13T03:00"], "temperature_2m": list(values)},
    }


NOON = 1720872000  # 2024-07-13 12:00 UTC
# Look-alikes: content, zone, and the readings worked out by hand.
EXAMPLES = {
    "plain": (
        PLAIN + "007,2024-07-13 13:00,1.5\n007,2024-07-13T13:00Z,-2\n007,2024-07-13 15:00,\n",
        "Europe/London",
        series("007", "2024-07-13 12:00", [1.5, -2, None]),
    ),
    "opower": (
        'Name,A\nAddress,"1 ST, TOWN"\nAccount Number,4711\nService,Service 2\n\n'
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES\n"
        "Electric usage,2/3/25,23:45,23:59,1.5,0.5,$0.47 ,\n",
        "America/Los_Angeles",
        [("4711-2", "2025-02-04 07:45", 1.5), ("4711-2", "2025-02-04 07:45", -0.5)],
    ),
    "sdge": (
        "Meter Number,X\nReading Start,2/1/25 0:00\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net\n"
        "05,2/1/25,12:00 AM,15,0.25,,0.25\n05,2/1/25,12:15 PM,15,0,1,-1\n",
        "America/Los_Angeles",
        [("05", "2025-02-01 08:00", 0.25), ("05", "2025-02-01 20:15", 0), ("05", "2025-02-01 20:15", -1)],
    ),
    "sce": (
        "Energy Usage Information,,\n"
        + "".join(
            f",,\nData for period starting: 2024-07-13 00:00:00  for 24 hours,,\nEnergy  {way} time period,"
            f"Usage {way}(Real energy in kilowatt-hours),Reading quality\n"
            "2024-07-13 00:00:00 to 2024-07-13 00:15:00,2,\n"
            for way in ("Delivered", "Received")
        ),
        "America/Los_Angeles",
        [("feed", "2024-07-13 07:00", 2), ("feed", "2024-07-13 07:00", -2)],
    ),
    "smart_meter_texas": (
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
        "CONSUMPTION_SURPLUSGENERATION\n'0123,03/01/2022,03/02/2022 06:18:33,23:45,00:00,.145,E,Surplus Generation\n",
        "America/Chicago",
        [("0123", "2022-03-02 05:45", -0.145)],
    ),
    "utilityapi": (
        "meter_uid,interval_start,interval_end,interval_kWh,fwd_kWh,net_kWh,rev_kWh,interval_timezone\n"
        "1,8/2/25 16:00,8/2/25 17:00,0.5,,,,US/Pacific\n",
        "America/New_York",
        [("1", "2025-08-02 23:00", 0.5)],
    ),
    "ameren": (
        "Start Interval Date/Time,Meter Id,Usage,Units,Interval,Usage,Units,Interval\n"
        "10/28/2024 00:00,03,9,kwh,60min,2,kwh,15min\n10/28/2024 00:15,03,-,-,-,1,kwh,15min\n",
        "America/Chicago",
        series("03", "2024-10-28 05:00", [2, 1], 15),
    ),
    "esb_networks": (
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
        "100,9,0.5,Active Export Interval (kWh),03-07-2024 01:00\n"
        "100,9,3,Active Import Interval (kW),03-07-2024 01:00\n"
        "100,9,1,Active Import Interval (kW),03-07-2024 00:30\n",
        "Europe/Dublin",
        [("100", "2024-07-02 23:00", 0.5), ("100", "2024-07-02 23:30", -0.5), ("100", "2024-07-02 23:30", 1.5)],
    ),
    "spanish_hourly": (
        "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion\nES1;03/02/2020;1;0,350;R\nES1;03/02/2020;2;1,200;E\n",
        "Europe/Madrid",
        series("ES1", "2020-02-02 23:00", [0.35, 1.2]),
    ),
    "day_rows": (
        lines(
            "Date," + ",".join(f"HE{n}" for n in range(1, 25)) + ",Total kWh,MPAN",
            [["2024-07-13", *[1, 2] * 12, 36, "09"]],
        ),
        "Europe/London",
        series("09", "2024-07-12 23:00", [1, 2] * 12),
    ),
    "nem12": (
        "100,NEM12,202407150400,A,B\n200,N1,E1,1,E1,N1,7,WH,30,\n" + nem12_day(20240113, [500, 250] * 24) + "900\n",
        "Australia/Sydney",
        series("N1", "2024-01-12 14:00", [0.5, 0.25] * 24, 30),
    ),
    "green_button": (
        green_button(("55501", reading_type(power=-3), [(NOON + 3600, 3600, 250000, 0), (NOON, 3600, 1500000, 0)])),
        "America/New_York",
        series("55501", "2024-07-13 12:00", [1.5, 0.25]),
    ),
    "duke": (
        duke_xml(("60001", "ELECTRIC", [(NOON, "ACTUAL", 0.25), (NOON + 1800, "ESTIMATED", 1.5)])),
        "America/New_York",
        series("60001", "2024-07-13 12:00", [0.25, 1.5], 30),
    ),
    "cmep": (
        cmep_record("M1", "202407131300,,0.25,,R0,1.5"),
        "America/Los_Angeles",
        series("M1", "2024-07-13 12:00", [0.25, 1.5]),
    ),
    "eiep13a": (
        eiep13a(eiep_detail("03/01/2024 00:00:01", "03/01/2024 00:30:00", 0.25)),
        "Pacific/Auckland",
        [("01AB", "2024-01-02 11:00", 0.25)],
    ),
    "plain_weather": (
        "station_id,observed_at,temp_c,humidity_pct\n01,2024-07-13 13:00,-1.5,80\n",
        "Europe/London",
        [("01", "2024-07-13 12:00", -1.5)],
    ),
    "noaa_lcd": (
        "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,REPORT_TYPE\n72219013874,2020-07-01T00:52:00,FM-15,50s,\n"
        "72219013874,2020-07-01T23:59:00,SOD,,\nUSW00014939,2020-07-01T00:52:00,FM-15,-2.2,\n",
        "America/New_York",
        [
            ("72219013874", "2020-07-01 05:52", 10),
            ("72219013874", "2020-07-02 04:59", None),
            ("USW00014939", "2020-07-01 05:52", -2.2),
        ],
    ),
    "noaa_ghcnh": (
        "Station_ID|Year|Month|Day|Hour|Minute|temperature|temperature_Quality_Code\nUSW1|1931|04|06|15|05|3.3|5\n",
        "America/Denver",
        [("USW1", "1931-04-06 15:05", 3.3)],
    ),
    "noaa_global_hourly": (
        'STATION,DATE,TMP,DEW\n"007","2017-02-10T14:00:00","-0025,1",\n"007","2017-02-10T15:00:00","+9999,9",\n',
        "America/Denver",
        series("007", "2017-02-10 14:00", [-2.5, None]),
    ),
    "noaa_isd": (
        "0000123456001642021010100154+40000-105000" + "9" * 46 + "-00311-00581999999\n",
        "America/Denver",
        [("123456-00164", "2021-01-01 00:15", -3.1)],
    ),
    "noaa_isd_lite": (
        "2024 01 13 00   -56   -83 10210\n2024 01 13 01 -9999 -9999 -9999\n",
        "America/Denver",
        series("feed", "2024-01-13 00:00", [-5.6, None]),
    ),
    "iowa_mesonet": (
        "#DEBUG: Format Typ    -> comma\nstation,valid,tmpf,dwpf,relh\nAMW,2024-07-13 00:53,68.00,60,M\n"
        "DSM,2024-07-13 00:54,M,M,M\n",
        "America/Chicago",
        [("AMW", "2024-07-13 00:53", 20), ("DSM", "2024-07-13 00:54", None)],
    ),
    "dwd_hourly": (
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n   44;1985071500;    3;  15.5;  70.0;eor\n"
        "   44;1985071501;    3;-999.0;-999.0;eor\n",
        "Europe/Berlin",
        series("44", "1985-07-15 00:00", [15.5, None]),
    ),
    "environment_canada": (
        '"Station Name","Climate ID","Date/Time (LST)","Year","Month","Day","Time (LST)","Temp (°C)","Temp Flag"\n'
        '"BAY","61","2024-07-15 00:00","2024","07","15","00:00","15.0",""\n'
        '"BAY","61","2024-07-15 01:00","2024","07","15","01:00","0.0","M"\n',
        "America/Toronto",
        series("BAY", "2024-07-15 05:00", [15, None]),
    ),
    "meteostat": (
        "time,temp,dwpt,rhum,prcp,wspd\n2024-07-15 00:00:00,15.5,9,60,0,10\n",
        "Europe/Berlin",
        [("feed", "2024-07-15 00:00", 15.5)],
    ),
    "meteostat_bulk": (
        "year,month,day,hour,temp,temp_source,rhum,rhum_source\n2024,7,5,3,15.5,metar,60,metar\n",
        "Europe/Berlin",
        [("feed", "2024-07-05 03:00", 15.5)],
    ),
    "inmet": (
        "ESTACAO:;LAGO\nCODIGO (WMO):;A001\nData;Hora UTC;TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);"
        "TEMPERATURA DO PONTO DE ORVALHO (°C);\n2024/07/15;0000 UTC;15,5;9;\n2024/07/15;0100 UTC;-9999;9;\n",
        "America/Sao_Paulo",
        series("A001", "2024-07-15 00:00", [15.5, None]),
    ),
    "knmi": (
        "# T : Temperatuur (in 0.1 graden Celsius)\n# STN,YYYYMMDD,   HH,    T,   RH,    U\n\n"
        "  260,20240115,   23,  -99,   -1,   70\n  260,20240115,   24,    3,    0,   70\n",
        "Europe/Amsterdam",
        series("260", "2024-01-15 23:00", [-9.9, 0.3]),
    ),
    "smhi": (
        "Stationsnamn;Stationsnummer\nViken;71420\n\nDatum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:\n"
        "2024-07-15;00:00:00;14.5;G;;Historiska data\n2024-07-15;01:00:00;14.0;Y;;\n",
        "Europe/Stockholm",
        series("71420", "2024-07-15 00:00", [14.5, 14]),
    ),
    "met_norway": (
        "Navn;Stasjon;Tid(norsk normaltid);Lufttemperatur\nVik;SN1;15.07.2024 01:00;14,5\nData er gyldig i dag;;;\n",
        "Europe/Oslo",
        [("SN1", "2024-07-15 00:00", 14.5)],
    ),
    "bom": (
        "hm,Station Number,Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in Local time,"
        "Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in Local standard time,"
        "Air Temperature in degrees C,Quality of air temperature,#\n"
        "hm, 66037,2024,01,15,11,30,2024,01,15,10,30, 24.5,N,#\n"
        "hm, 66037,2024,01,15,12,30,2024,01,15,11,30, 25.0,W,#\n",
        "Australia/Sydney",
        series("66037", "2024-01-15 00:30", [24.5, None]),
    ),
    "open_meteo_csv": (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "40.7,-74.0,32.0,-14400,America/New_York,EDT\n\ntime,temperature_2m (°F)\n2024-01-13T00:00,41\n\n"
        "time,temperature_2m_max (°F)\n2024-01-13,50\n",
        "America/New_York",
        [("40.7_-74.0", "2024-01-13 04:00", 5)],
    ),
    "open_meteo_json": (
        json.dumps([open_meteo_place(), open_meteo_place(60.1, 0, "°F", (32, 50))]),
        "Europe/Berlin",
        series("52.5_13.4", "2024-01-13 00:00", [10, None]) + series("60.1_13.4", "2024-01-13 02:00", [0, 10]),
    ),
}
