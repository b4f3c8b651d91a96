"""From events to money: what was measured, settled, booked and billed."""
