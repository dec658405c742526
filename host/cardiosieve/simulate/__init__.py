"""Simulated hearts, sensors and artifacts, with the truth known."""
