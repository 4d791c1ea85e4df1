"""Getting a station going: writing its configuration, and checking each step of its chain."""
