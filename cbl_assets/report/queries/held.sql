-- One row per cause of held payments.
select split_part(reason, ':', 1) as cause, count(*) as payments
from settlements
where status = 'held'
group by cause
order by payments desc, cause
