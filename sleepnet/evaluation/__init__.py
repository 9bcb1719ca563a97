"""Evaluating methods on people whom they have not seen.

- Who is on which side: `splits`, and for a trained model `assignments` and `leakage`.
- Running the methods: `harness.evaluate_methods`, beside the `baselines`.
- Their answers and figures: `results.Results`, `statistics`.
"""
