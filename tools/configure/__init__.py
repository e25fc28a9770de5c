"""Kconfig: reading and writing configurations, and adding a heap to the menu."""
