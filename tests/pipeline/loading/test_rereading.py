"""Files that an earlier release loaded, and that would now be read differently, change nothing unasked."""

import duckdb

from tests.support.programmes import shaped


def as_an_earlier_release_left_it(site, *statements):
    with duckdb.connect(site.root / "warehouse/cbl.duckdb") as connection:
        for statement in ("update feed_files set reader_version = null", *statements):
            connection.execute(statement)


def held(site):
    return dict(site.stored("select path, held_amount::double from feed_files where present and error is not null"))


def test_only_the_files_that_come_out_differently_are_held_until_the_operator_asks(site):
    kwh = shaped(4, 16)
    kwh[:, 14, 16:20] = 1
    paths = [site.readings(kwh[[meter]], f"m{meter}", ids=[f"m{meter}"]) for meter in range(4)]
    site.write("meters.csv", ["meter_id", "m0", "m1", "m2", "m3"])
    site.events(14)
    ledger = site.work().ledger()
    paths[2].write_text(paths[2].read_text().replace("kwh", "therms"))
    sha256 = f"(select sha256(content) from read_blob('{paths[2]}'))"
    as_an_earlier_release_left_it(
        site,
        "update reported set kwh = [v * 2 for v in kwh] where meter_key = 0",
        "update reported set channel = 'import' where meter_key = 1",  # stored otherwise, but the same load
        f"update feed_files set loaded_sha256 = {sha256} where path = 'meter/m2.csv'",
        "update roster set segment = 'shops' where meter_key = 3",
    )
    assert held(site.work()) == {"meter/m0.csv": 2, "meter/m2.csv": 2, "meters.csv": 8}
    assert site.ledger() == ledger
    assert site.stored("select max(kwh[17]) from reported") == [(4,)]
    assert site.stored("select count(*) from feed_files where reader_version is null") == [(3,)]

    paths[2].unlink()
    assert site.cbl("release", "--file", "m*", "--why", "the new reading is right").status == 2
    site.load()
    assert site.cbl("release", "--file", "m*", "--why", "the new reading is right").status == 0
    assert not held(site.load())
    assert site.stored("select max(kwh[17]) from reported") == [(2,)]
