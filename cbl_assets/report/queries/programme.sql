-- One row.
select * from programme
