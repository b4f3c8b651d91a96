"""Known publishers' tables, as mappings like the users' own."""
