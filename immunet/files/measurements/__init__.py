"""Measured time courses, from a spreadsheet or a DataFrame.

`header` finds the titles, `layout` settles which column holds what, and `reading` goes through the
rows. `titles` knows the usual words, and `days` turns times and dates into days.
"""

from immunet.files.measurements.reading import measurements_of, read_measurements

__all__ = ["measurements_of", "read_measurements"]
