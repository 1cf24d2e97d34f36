"""Small foundations that know nothing of shapes or of the program."""
