"""Interference and distance between parts. docs/guides/interference.md says what each verdict proves."""
