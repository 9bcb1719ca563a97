# The embedded test bench. Its figures say nothing about accuracy on real people.
layout: simulated
nights: 20
hours: 7.0
