"""What meters would have used in past events, with hindsight: the same measure whatever method is paid.

It reads nothing of a participant's event days, so neither a response nor pre-heating can move it.
"""
