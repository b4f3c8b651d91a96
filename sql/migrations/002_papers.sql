-- The sum of each interval's error over its load. NULL in studies made before this format.
alter table meter_scores add column relative_error double;
