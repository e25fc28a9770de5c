"""Reading and recording allocation traces."""
