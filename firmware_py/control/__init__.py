"""Heating programmes and the heater guard."""
