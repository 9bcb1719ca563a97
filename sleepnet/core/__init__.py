"""The values and interfaces that everything shares. They need only NumPy."""
