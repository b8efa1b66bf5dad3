"""Whole jobs, each a chain of the stages."""
