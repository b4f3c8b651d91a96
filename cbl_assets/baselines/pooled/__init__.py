"""One model across meters: how a day's load departs from the meter's own like-day average."""
