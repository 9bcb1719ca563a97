"""A trained model as it is stored and run. Nothing here needs torch.

- The scorer: `model.NetworkScorer`, with its `inputs`, its `runtimes` and its check of
  `distribution`. A network may also have an `event_head`.
- Its file: `file.load_model`, `file.save_model`, `description.describe_model`.
- The shipped models: their files in `pretrained`. `minutes` stages a night with one, and
  `oximetry` finds events with the other.
"""
