"""Robots in the Unified Robot Description Format, whose units are metres, radians and kilograms."""
