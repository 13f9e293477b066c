"""Where cases come from: fixed corners, seeded draws, a user's chain, and shrinking."""
