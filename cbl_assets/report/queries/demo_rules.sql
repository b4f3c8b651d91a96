-- One row per rule, for the paid method and then the most accurate.
select method, rule, paid_over_earned, paid_for_nothing_share, earned_received_share from free_riders
where method in ($paid, $best) and as_of = (select max(as_of) from studies)
order by method <> $paid, list_position(['standard', 'threshold', 'net', 'verified'], rule)
