-- The models of the trials that tuned an event's `auto` settings. A trial names the event's day, a method and a window.
create table trial_models (trial varchar primary key, input_hash varchar not null);
