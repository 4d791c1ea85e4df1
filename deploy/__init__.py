"""Files for installing a station, shipped as package data."""
