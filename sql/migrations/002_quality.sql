-- Both are NULL except on a day in doubt. They let a fault outlast the days that it is judged against.
alter table meter_days add column doubted_since date;  -- the fault's first day
alter table meter_days add column usual_kwh float[];   -- what the day was judged by: the figures of quality.usual.Usual

alter table weather_days add column frozen_reports integer default 0;

-- The likeliest cause of a day's failed checks, and the files that it points to.
create table day_causes (day date not null, cause varchar not null, files varchar[] not null);
