-- One row per event, participant and signal: load that rose far beyond the meter's own history and its peers, where
-- that could raise its baseline. A flag is a reason to look, and changes no payment.
select
    g.event_id,
    k.meter_id,
    g.signal,
    g.usual_kwh,
    g.observed_kwh,
    g.peer_ratio,
    g.score,
    g.inflation_kwh,
    money(least(g.inflation_kwh * s.price_per_kwh::double, coalesce(s.amount, 0)::double)) as amount_at_stake
from gaming_flags as g
inner join meter_keys as k using (meter_key)
inner join settlements as s using (event_id, meter_key)
order by g.event_id, k.meter_id, g.signal
