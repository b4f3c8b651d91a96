"""Cutting the meters into shards, and working on the shards in threads or on Dask."""
