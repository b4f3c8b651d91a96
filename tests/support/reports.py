"""Copies of published marts to edit, and pages to read."""

import shutil
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from html.parser import HTMLParser

from cbl_assets.baselines.method import DayVerdict, Explanation
from cbl_assets.core.folder import Folder, bundled
from cbl_assets.report.page import write_report
from cbl_assets.report.story import Entry, Interval, Story
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import connect

HOSTILE = "<script>document.title='ran'</script><img src=x onerror=\"document.title='ran'\">$\\frac{$ 電表 {{7*7}}"


class Marts:
    """A programme folder that holds only a copy of another's marts."""

    def __init__(self, source, root, charts=None):
        self.folder = Folder(root)
        self.folder.published.mkdir(parents=True)
        shutil.copyfile(Folder(source).marts, self.folder.marts)
        if charts:
            shutil.copytree(charts.folder.warehouse, self.folder.warehouse)

    def edit(self, *statements):
        with connect(self.folder.marts) as connection:
            connection.execute(";".join(statements))
        return self

    def empty(self, *tables):
        return self.edit(*(f"delete from {table}" for table in tables))

    def records(self, query):
        with connect(self.folder.marts, read_only=True) as connection:
            return Warehouse(connection).records(query)

    def example(self, name):
        return self.records((bundled("sql") / "examples" / f"{name}.sql").read_text("utf-8"))

    def report(self):
        write_report(self.folder)
        return Page(self.folder.report)


class Page(HTMLParser):
    """A page's elements, and its words by section."""

    def __init__(self, path):
        super().__init__()
        self.elements, self._words, self._section = [], {}, "top"
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag == "section":
            self._section = dict(attributes)["id"]

    def handle_data(self, data):
        if self.elements and self.elements[-1][0] != "style":
            self._words.setdefault(self._section, []).append(data)

    def text(self, section=None):
        parts = self._words[section] if section else [part for words in self._words.values() for part in words]
        return " ".join("".join(parts).split())

    def count(self, tag):
        return sum(name == tag for name, _ in self.elements)


def story(**changes):
    """Two hours at 1 kWh against a baseline of 3 kWh, at 0.50 a kWh."""
    start = datetime(2025, 7, 15, 16, tzinfo=UTC)
    intervals = [
        Interval(start + timedelta(hours=hour), 3.0 if hour in (0, 1) else None, 1.0, hour in (0, 1))
        for hour in range(-4, 6)
    ]
    days = (DayVerdict(date(2025, 7, 14), True, "used", 6.0), DayVerdict(date(2025, 7, 13), False, "a Sunday", 9.0))
    fields = {
        "meter_id": "007",
        "event_id": "E1",
        "starts_at": start,
        "ends_at": start + timedelta(hours=2),
        "currency": "GBP",
        "method": "last_1",
        "method_source": "a test",
        "rule": "standard",
        "status": "settled",
        "reason": None,
        "amount": Decimal("2.00"),
        "baseline_kwh": 6.0,
        "actual_kwh": 2.0,
        "intervals": tuple(intervals),
        "baseline": Explanation(("The latest day is used.",), days),
        "arithmetic": ("4 kWh at 0.5 GBP per kWh is 2.00 GBP.",),
        "entries": (Entry(1, start + timedelta(days=1), Decimal("2.00"), "settled", None),),
        "notes": (),
    }
    return Story(**fields | changes)
