"""A trained model as it is stored and run. Nothing here needs torch.

- The scorer: `model.NetworkScorer`, with its `inputs`, its `runtimes` and its check of
  `distribution`.
- Its file: `file.load_model`, `file.save_model`, `description.describe_model`.
- The shipped model: its file in `pretrained`, and in `minutes` how it stages a night.
"""
