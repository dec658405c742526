"""Scoring a model: artifact removed, harm done, and what is left for a reader of the ECG."""
