"""A file in, Arrow tables out."""
