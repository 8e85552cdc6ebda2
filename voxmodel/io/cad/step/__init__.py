"""What only STEP files have."""
