"""What the feed files gave, as stored: the ledger of files, their readings and reports, and the roster."""
