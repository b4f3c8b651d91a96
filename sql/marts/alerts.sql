-- One row per alert.
select raised_at, code, severity, message, delivered_at
from alerts
order by alert_id
