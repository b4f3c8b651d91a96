"""Feed files into the warehouse, each in one transaction."""
