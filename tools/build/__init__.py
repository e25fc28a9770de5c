"""Drives CMake and Ninja."""
