"""Numerical propagation, fitting and passes."""
