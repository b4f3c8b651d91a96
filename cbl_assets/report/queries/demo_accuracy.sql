-- One row per comparable method of the latest study, best first.
select method, nmae, relative_bias, (nmae + abs(relative_bias)) / 2 as index from accuracy
where segment = 'all' and comparable and as_of = (select max(as_of) from studies)
order by opi_kwh, method
