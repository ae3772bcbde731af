"""Figures and HTML pages. Matplotlib is slow to load, so import these only when drawing."""
