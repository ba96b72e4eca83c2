"""Unattended runs: history and alerts."""
