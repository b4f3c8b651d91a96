-- Events whose billed entries came back from the export journal, so that the ledger can be ahead of their settlements.
create table recovered_events (
    event_id varchar primary key,
    stands boolean not null      -- the operator keeps its payments, though it cannot be measured
);
