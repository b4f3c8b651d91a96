"""An operator who does ordinary things, and has ordinary mishaps, in any order.

A game is a list of moves, each a name and a seed of its own, so that any of them can be left out to shorten a failure.
"""

import copy
import csv
import os
import random
import shutil
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import count
from unittest.mock import patch

import numpy as np

from cbl_assets import CblError
from tests.support.books import Books
from tests.support.programmes import Site, day, shaped
from tests.support.shared_setup import without_publishing

METERS, DAYS, FIRST_DAYS = 7, 32, 12
EVENT_DAYS = (8, 10, 14, 16, 18, 22, 24, 29)
PERIOD_ENDS = (11, 17, 23, DAYS - 1)
MOST_DUE = 40  # twice the load of a resource in an event, at the highest price
KINDS = ("standard", "net", "market")
MOVES = {}


def move(weight):
    def register(function):
        MOVES[function.__name__] = weight
        return function

    return register


@dataclass(frozen=True)
class Listed:
    """A row of the events file."""

    event_id: str
    first_hour: int = 16
    price: str = ""
    status: str = ""
    zone: str = ""


@dataclass
class Memory:
    """What only the warehouse remembers, and a restore takes back."""

    terms: dict = field(default_factory=dict)  # by an event's day: the settings when it was first measured
    closed_through: int = -1
    closed: dict = field(default_factory=dict)  # the settled amounts that closing froze


class Operator:
    def __init__(self, work, seed):
        """The seed also chooses the kind of programme. A market has zones, replies, prices, a resource and capacity."""
        chance, self.kind = random.Random(seed), KINDS[seed % len(KINDS)]
        self.work, self.names = work, count()
        self.site = Site(work / "programme", baseline={"method": "high_2_of_3"})
        starts = (0, *(end + 1 for end in PERIOD_ENDS))
        periods = [f"{day(first)}/{day(last)}" for first, last in zip(starts, PERIOD_ENDS, strict=False)]
        if self.kind == "net":
            self.site.configure(settlement={"rule": "net", "period": periods})
        if self.kind == "market":
            self.site.configure(capacity={"price_per_kw": 2, "period": periods})
        self.opted_out = {(EVENT_DAYS[0], 3), (EVENT_DAYS[1], 5), (EVENT_DAYS[3], 4)}
        self.north_prices = dict.fromkeys(EVENT_DAYS[::2], 0.7)
        self.committed_kw = {"R": 2, "m3": 1, "m4": 0.5}
        # The values that should count.
        self.kwh = (shaped(METERS, DAYS) * np.random.default_rng(seed).uniform(0.85, 1.15, (METERS, DAYS, 24))).round(3)
        self.kwh[1:, EVENT_DAYS, 16:20] = (self.kwh[1:, EVENT_DAYS, 16:20] * 0.6).round(3)
        self.events = {number: Listed(f"E{number}") for number in EVENT_DAYS[:5]}
        self.withdrawn, self.roster = {}, set(range(METERS))
        self.files = {}  # by name: the readings that each meter file holds when it is whole
        self.seen = set()  # the files that a run has had whole
        self.damaged = set()
        self.days_sent, self.skipped = FIRST_DAYS, []
        self.memory, self.backed_up = Memory(), None
        self.ledger, self.recovering = [], False
        self._send_days(range(FIRST_DAYS))
        self._write_lists()
        self.run(chance)

    # Feeds

    def _write_readings(self, name):
        rows = (
            f"m{meter},{day(number)} {hour:02d}:00,{kwh}" for (meter, number, hour), kwh in self.files[name].items()
        )
        self.site.write(name, ["meter_id,interval_start,kwh", *rows])
        self.damaged.discard(name)

    def _send(self, cells):
        name = f"meter/{next(self.names)}.csv"
        self.files[name] = {cell: self.kwh[cell] for cell in cells}
        self._write_readings(name)
        return name

    def _send_days(self, days):
        return self._send((meter, number, hour) for meter in range(METERS) for number in days for hour in range(24))

    def _lists(self):
        """The lines of each list file, by its name."""
        market, events = self.kind == "market", sorted(self.events.items())
        lists = {
            "events.csv": ["event_id,start,end,price_per_kwh,status,zone"]
            + [
                f"{one.event_id},{day(n)} {one.first_hour}:00,{day(n)} 20:00,{one.price},{one.status},{one.zone}"
                for n, one in events
            ],
            "meters.csv": ["meter_id,zone,resource_id"]
            + [f"m{n},{'north' if n > 3 else 'south'},{'R' if market and n > 4 else ''}" for n in sorted(self.roster)],
        }
        if market:
            lists["replies.csv"] = ["event_id,meter_id,reply"] + [
                f"{self.events[n].event_id},m{meter},out" for n, meter in sorted(self.opted_out) if n in self.events
            ]
            lists["prices.csv"] = ["start,end,zone,price_per_kwh"] + [
                f"{day(n)} 17:00,{day(n)} 19:00,north,{price}" for n, price in sorted(self.north_prices.items())
            ]
            lists["commitments.csv"] = ["resource_id,start,end,committed_kw"] + [
                f"{name},{day(0)} 00:00,{day(DAYS)} 00:00,{kw}" for name, kw in self.committed_kw.items()
            ]
        return lists

    def _write_lists(self, *names):
        """Those named, or all."""
        for name, lines in self._lists().items():
            if name in names or not names:
                self.site.write(name, lines)
                self.damaged.discard(name)

    def _sound_file(self, chance):
        return chance.choice(sorted(self.seen - self.damaged) or [None])

    def _cut(self, name, chance):
        path = self.site.root / "feeds" / name
        lines = path.read_text().splitlines()
        kept = lines[: chance.randrange(1 if name in self.files else 0, len(lines)) + name.startswith("meter/")]
        if kept and chance.random() < 0.4:
            kept[-1] = kept[-1][:2]
        self.site.write(name, kept or lines[:1])
        self.damaged.add(name)

    @move(5)
    def deliver(self, chance):
        """The next days. Some come late, and some come cut short at first."""
        days = range(self.days_sent, min(self.days_sent + chance.randint(1, 4), DAYS))
        self.days_sent = days.stop
        if days and chance.random() < 0.2:
            self.skipped.append(days)
        elif days:
            name = self._send_days(days)
            if chance.random() < 0.2:
                self._cut(name, chance)

    def _corrected_cell(self, name, chance):
        cells = [cell for cell in self.files[name] if 16 <= cell[2] < 20]
        cell = chance.choice([cell for cell in cells if cell[1] in EVENT_DAYS and chance.random() < 0.5] or cells)
        # Each has a digit of its own, so that it is never a value that was sent before.
        self.kwh[cell] = round(self.kwh[cell] * chance.uniform(0.8, 1.2), 3) + (next(self.names) + 1) / 10**6
        self.kwh[cell] = round(self.kwh[cell], 6)
        return cell

    @move(4)
    def correct(self, chance):
        if name := self._sound_file(chance):
            self._send([self._corrected_cell(name, chance)])

    @move(2)
    def correct_in_place(self, chance):
        if name := self._sound_file(chance):
            cell = self._corrected_cell(name, chance)
            self.files[name][cell] = self.kwh[cell]
            self._write_readings(name)
            self.run(chance)  # or touching it again would make this value look later than it is

    @move(3)
    def cut_short(self, chance):
        name = chance.choice([*self._lists(), self._sound_file(chance)])
        if name and name not in self.damaged:
            self._cut(name, chance)

    @move(2)
    def garble(self, chance):
        """A file comes again with a missing-value code, or a spike, in an event's hours."""
        if name := self._sound_file(chance):
            whole = self.files[name]
            cell = chance.choice([cell for cell in whole if 16 <= cell[2] < 20])
            self.files[name] = whole | {cell: chance.choice([-9999, 9999, -300])}
            self._write_readings(name)
            self.files[name] = whole
            self.damaged.add(name)

    @move(2)
    def resend(self, chance):
        """Under its own name, or beside it under another."""
        if name := self._sound_file(chance):
            again = f"meter/{next(self.names)}.csv" if chance.random() < 0.4 else name
            self.files[again] = dict(self.files[name])
            self._write_readings(again)

    @move(1)
    def rename(self, chance):
        if name := self._sound_file(chance):
            new = f"meter/{next(self.names)}.csv"
            (self.site.root / "feeds" / name).rename(self.site.root / "feeds" / new)
            self.files[new] = self.files.pop(name)
            self.seen.remove(name)

    @move(1)
    def copy_folder(self, chance):
        """As `cp -r` does, with new times in no particular order."""
        self.run(chance)
        self.site = self.site.copy(self.work / f"copy {next(self.names)}")
        paths = sorted(self.site.root.glob("feeds/**/*.csv"))
        for path in chance.sample(paths, len(paths)):
            self.site.writes += 1
            os.utime(path, (1_750_000_000 + self.site.writes,) * 2)

    @move(4)
    def edit_events(self, chance):
        number = chance.choice([number for number in EVENT_DAYS if number > self.memory.closed_through] or [None])
        if number is None:
            return
        if number not in self.events:
            self.events[number] = self.withdrawn.pop(number, Listed(f"E{number}"))
        elif chance.random() < 0.3:
            self.withdrawn[number] = self.events.pop(number)
        else:
            choices = {"first_hour": (16, 17), "price": ("", "0.8"), "status": ("", "cancelled")}
            choices |= {"zone": ("", "north")} if self.kind == "market" else {}
            name = chance.choice(list(choices))
            [other] = set(choices[name]) - {getattr(self.events[number], name)}
            self.events[number] = replace(self.events[number], **{name: other})
        self._write_lists("events.csv", "replies.csv")

    @move(1)
    def renumber_events(self, chance):
        """With new ids, or with each taking the id of the next."""
        self.settle(chance)
        ids = [event.event_id for event in self.events.values()]
        ids = ids[1:] + ids[:1] if chance.random() < 0.5 else [f"N{next(self.names)}" for _ in ids]
        self.events = {n: replace(self.events[n], event_id=new) for n, new in zip(self.events, ids, strict=True)}
        self._write_lists("events.csv", "replies.csv")
        before = self.ledger
        self.run(chance)
        assert self.ledger == before, "renumbering booked something"

    @move(1)
    def edit_roster(self, chance):
        self.roster ^= {chance.choice([1, 2])}
        self._write_lists("meters.csv")

    @move(3)
    def edit_contracts(self, chance):
        """A reply, a price or a commitment, which only a market's files show."""
        name, number = chance.choice(["replies.csv", "prices.csv", "commitments.csv"]), chance.choice(EVENT_DAYS)
        if name == "replies.csv":
            self.opted_out ^= {(number, chance.randrange(3, METERS))}
        elif name == "prices.csv":
            self.north_prices[number] = chance.choice([0.2, 0.9])
        else:
            self.committed_kw[chance.choice(sorted(self.committed_kw))] = chance.choice([0.7, 1.5, 3])
        self._write_lists(name)

    @move(2)
    def edit_settings(self, chance):
        self.settle(chance)
        before = self.ledger
        edits = (
            {"settlement": {"price_per_kwh": chance.choice([0.25, 0.5, 1])}},
            {"baseline": {"method": chance.choice(["high_2_of_3", "last_3"])}},
        )
        self.site.configure(**chance.choice(edits))
        self.run(chance)
        assert self.ledger == before, "a change of settings booked something unasked"
        if self.kind != "standard" or chance.random() < 0.4:
            self._restate()

    # Commands

    def _cbl(self, *arguments):
        result = self.site.cbl(*arguments)
        assert result.status == 0, result.output
        return result.output

    def _closed_amounts(self):
        return {
            key: amount
            for key, (status, amount) in self.books.amounts.items()
            if key[0] <= self.memory.closed_through and status == "settled"
        }

    def _restate(self):
        self.memory.terms.clear()
        self._work(restate=day(0))

    def _work(self, **options):
        self.site.work(**options)
        self._check_ledger()
        self.seen |= self.files.keys() - self.damaged
        for number, _ in self.books.amounts:
            self.memory.terms.setdefault(number, copy.deepcopy(self.site.settings))
        assert self.recovering or not self.books.differences, "the ledger is not the settled amounts"
        assert all(abs(entry[-1]) < MOST_DUE for entry in self.ledger), "more was booked than a meter could earn"
        assert self._closed_amounts() == self.memory.closed, "a closed amount changed"

    @move(8)
    def run(self, chance):
        self._work()

    @move(2)
    def close(self, chance):
        through = chance.choice(range(8, 20) if self.kind == "standard" else PERIOD_ENDS[:3])
        if self.recovering:
            self.settle(chance)
        elif chance.random() < 0.7:
            self.run(chance)
        # With this setting errors are raised, so that a refusal can be told from a crash.
        with patch.dict(os.environ, CBL_DEBUG="1"), suppress(CblError):
            self._cbl("close", day(through))
            self.memory.closed_through = max(self.memory.closed_through, through)
            self.memory.closed = self._closed_amounts()

    @move(4)
    def export(self, chance):
        result = self.site.cbl("export", "--out", self.work / f"bills/{next(self.names)}.csv")
        assert result.status == 0 or (self.recovering and "Exports wait" in result.output), result.output
        self._check_ledger()
        assert self.recovering or self._billed() == self.ledger, "an export left something unbilled"

    @move(2)
    def back_up(self, chance):
        path = self.work / f"backup {next(self.names)}"
        self._cbl("backup", "--out", path)
        self.backed_up = path, copy.deepcopy(self.memory), copy.deepcopy(self.site.settings)

    @move(2)
    def restore(self, chance):
        """Over the warehouse, or after losing it, or after losing the export journal too."""
        if not self.backed_up:
            return
        path, memory, settings = self.backed_up
        for name in ("warehouse", "export_journal")[: chance.choice([0, 0, 1, 2])]:
            shutil.rmtree(self.site.root / name, ignore_errors=True)
        self._cbl("restore", path, "--replace")
        self._go_back_to(memory)
        if settings != self.site.settings:
            self._restate()

    @move(1)
    def rebuild(self, chance):
        """The warehouse is lost, and a run makes another from the feeds."""
        if self.recovering:
            self.settle(chance)
        shutil.rmtree(self.site.root / "warehouse")
        self.backed_up = None
        self._go_back_to(Memory())
        self.run(chance)
        self._restate()  # or billed events would keep the settings that the journal has for them

    def _go_back_to(self, memory):
        self.memory, self.recovering, self.ledger = copy.deepcopy(memory), True, []
        # The operator accepts that any later closing is lost.
        (self.site.root / "export_journal/closing.json").unlink(missing_ok=True)
        # Which of two values came first since the backup is lost, so the sender's files must agree with each other.
        for name, cells in self.files.items():
            self.files[name] = {cell: self.kwh[cell] for cell in cells}
            self._write_readings(name)
        self.seen.clear()

    # What must hold

    def _billed(self):
        rows = (row for path in self.work.glob("bills/*.csv") for row in csv.DictReader(path.read_text().splitlines()))
        return sorted(
            (int(r["entry_id"]), r["event_id"] or None, r["meter_id"] or r["resource_id"], Decimal(r["amount"]))
            for r in rows
        )

    def _check_ledger(self):
        self.books = Books.of(self.site)
        ledger, billed = self.books.ledger, self._billed()
        assert ledger[: len(self.ledger)] == self.ledger, "the ledger did more than grow"
        assert [entry[0] for entry in billed] == list(range(1, len(billed) + 1)), "an entry is billed twice, or skipped"
        assert self.recovering or ledger[: len(billed)] == billed, "the bills are not the ledger's entries"
        self.ledger = ledger

    @move(2)
    def settle(self, chance):
        """Make the inputs whole, answer what cbl asks, and compare with one clean load."""
        while self.skipped:
            self._send_days(self.skipped.pop())
        for name in sorted(self.damaged & self.files.keys()):
            self._write_readings(name)
        if self.damaged:
            self._write_lists()
        self._work()
        for name in self.books.unused_files:
            assert name in self._lists(), f"{name} is whole, and was not taken"
            self._cbl("release", "--file", name, "--why", "It is right.")
            self._work()
        if self.recovering:
            bills = self.work / "bills"
            self._cbl("reconcile", *(["--sent", bills] if bills.exists() else ["--none-sent"]))
            self.ledger = []  # unbilled entries may have given their ids to billed ones
            self._work()
            self._cbl("reconcile", "--take-back")
            self.recovering, self.ledger = False, []
            self._work()
        self._compare_with_clean_loads()

    def _compare_with_clean_loads(self):
        """One for each of the settings that open events were first measured under."""
        amounts = {key: value for key, value in self.books.amounts.items() if key[0] > self.memory.closed_through}
        terms = {n: self.memory.terms.get(n, self.site.settings) for n in range(DAYS) if n > self.memory.closed_through}
        expected = {}
        for settings in {repr(settings): settings for settings in terms.values()}.values():
            clean = Site(self.work / f"clean {next(self.names)}", **settings)
            clean.readings(self.kwh, days=range(self.days_sent))
            for name, lines in self._lists().items():
                clean.write(name, lines)
            expected |= {
                key: value for key, value in Books.of(clean.work()).amounts.items() if terms.get(key[0]) == settings
            }
            shutil.rmtree(clean.root)
        wrong = {
            key: (amounts.get(key), expected.get(key))
            for key in amounts | expected
            if amounts.get(key) != expected.get(key)
        }
        assert not wrong, f"(day, meter): (amount, that of a clean load): {wrong}"


def game(seed, length):
    chance = random.Random(seed)
    return [(name, chance.randrange(1000)) for name in chance.choices(list(MOVES), list(MOVES.values()), k=length)]


def play(work, seed, moves):
    """Ends with whole inputs and everything billed."""
    with without_publishing():
        operator = Operator(work, seed)
        for number, (name, move_seed) in enumerate([*moves, ("settle", 0), ("export", 0)]):
            try:
                getattr(operator, name)(random.Random(move_seed))
            except Exception as error:
                error.add_note(f"in {name}, of play(work, {seed}, {moves[: number + 1]})")
                raise
