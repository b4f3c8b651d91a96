-- A code with which the method refused the meter, so that a score with no figures can say why.
alter table meter_scores add column refusal varchar;
