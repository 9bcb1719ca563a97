"""Training the shipped detector of respiratory events, on real nights of an oximeter."""
