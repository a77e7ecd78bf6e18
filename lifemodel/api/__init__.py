"""The public calls, a file for each job: the one place where names and paths become objects."""
