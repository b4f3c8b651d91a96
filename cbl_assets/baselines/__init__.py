"""Baseline methods, behind one interface."""
