"""Settings, the calendar, events and the Panel: what every other layer speaks in."""
