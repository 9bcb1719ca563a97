"""Evaluating methods on people whom they have not seen.

- Who is on which side: `splits`, with a `split_file` and the manifest's `columns`; and for a
  trained model `assignments` and `leakage`.
- Running the methods: `harness.evaluate_methods`, beside the `baselines` and the `detectors`.
- Their answers and figures: `results.Results`, `statistics`.
"""
