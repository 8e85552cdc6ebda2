"""MCNP input decks."""
