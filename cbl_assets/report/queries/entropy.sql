-- The latest study's responders by tenth of shape entropy.
select entropy_percentile, meters, wilcoxon_share, responder_share
from responders_by_entropy
where as_of = (select max(as_of) from studies)
order by entropy_percentile
