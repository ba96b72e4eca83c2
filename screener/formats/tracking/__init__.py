"""What orbit fitting reads: observations, stations and gravity fields."""
