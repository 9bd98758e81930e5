"""Measure convective heat transfer with liquid crystals."""
