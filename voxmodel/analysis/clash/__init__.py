"""Interference and distance between parts. docs/interference.md says what each verdict proves."""
