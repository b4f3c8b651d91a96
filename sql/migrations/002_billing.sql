-- Events whose billed entries came back from the export journal, so that the ledger can be ahead of their settlements.
create table recovered_events (
    event_id varchar primary key,
    stands boolean not null      -- the operator keeps its payments, though it cannot be measured
);

-- From the export journal: the terms under which each day's events were billed, for those that must be measured anew.
create table billed_terms (
    day date primary key,
    terms_id varchar not null,
    days_off varchar
);
