-- The latest study's estimate of what the money bought, if it saw a payment.
select * from spending where as_of = (select max(as_of) from studies)
