"""The window driver and its verification."""
