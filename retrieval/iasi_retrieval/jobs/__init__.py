"""Whole jobs, from files to files, as the commands and the Python interface run them. None of them prints."""
