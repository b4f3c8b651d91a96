-- One row per meter seen in any feed, with its latest enrolment. For who takes part on a day, see `enrolments`.
select * exclude (is_latest) from enrolments where is_latest
