"""Records out of a logger or a file. Knows no solar science."""
