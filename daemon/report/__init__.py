"""The study of Beyazit et al. (2017), redone for any station and period."""
