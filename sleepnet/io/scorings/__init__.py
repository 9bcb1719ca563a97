"""The formats of stages and scored events, and how they are placed on a recording."""
