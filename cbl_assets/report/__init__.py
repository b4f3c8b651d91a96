"""The programme report and the customer statement."""
