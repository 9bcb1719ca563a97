"""A lab's job: nights in, results out."""
