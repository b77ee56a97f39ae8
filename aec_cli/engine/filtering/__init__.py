"""Filtering the tracks that a plan names."""
