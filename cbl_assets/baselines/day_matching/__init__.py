"""Baselines that average earlier days: one engine, and a specification per rule."""
