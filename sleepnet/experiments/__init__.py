"""A researcher's job, and the only package with Hydra.

- The jobs, as plain functions of a config: `train.train`, `evaluate.evaluate`.
- From a command line to that config: `launch.launch`, `app`, `config`.
- What they leave behind: `runs`. Optional: `search`, `tracking`.
"""
