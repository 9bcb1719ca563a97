"""A lab's job: nights in, results out.

- One night: `score.score` and `score.load_scorer`, with the `default` scorer and the check of
  `wear`.
- A folder: `nights.score_nights`, `reports.report_on_each`.
- What every batch shares: the loop `batch.run_each`, and the keeper `folder.output_folder`.
"""
