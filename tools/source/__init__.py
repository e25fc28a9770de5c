"""`make source`: the library as one C++ file."""
