"""The only package with torch. Its `settings` and `recipe` load without it.

- The way in: `fit.fit_network`, by a `recipe.Recipe`.
- Lightning's parts: `module.Stager`, `data.module.NightsDataModule`, `checkpoints`.
- The torch modules: `networks`. From them to a model file: `export.export_scorer`.
"""
