"""Installs what the make targets need. It runs on the system's Python."""
