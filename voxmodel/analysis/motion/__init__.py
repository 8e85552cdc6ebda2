"""A part that slides or turns: where it first meets another, and the space that it sweeps."""
