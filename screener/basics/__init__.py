"""Errors, tables, time, frames and Kepler: what every other folder needs."""
