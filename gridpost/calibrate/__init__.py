"""Ensemble calibration and reordering."""
