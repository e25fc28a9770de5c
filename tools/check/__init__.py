"""Lint and fuzzing."""
