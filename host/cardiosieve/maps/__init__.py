"""Isofield maps of magnetocardiograms."""
