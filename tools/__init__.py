"""The programs behind the make targets, by job. Run one as `python -m tools.JOB.NAME`."""
