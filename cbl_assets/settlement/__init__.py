"""Payment rules, and the evidence they rest on."""
