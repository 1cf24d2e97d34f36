"""Labels and an image in, a column for each measurement out. Start at `columns.py`."""
