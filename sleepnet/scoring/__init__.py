"""A lab's job: nights in, results out.

- One night: `score.score` and `score.load_scorer`, with the `default` scorer and the check of
  `wear`; `events.find_events`; and all of it together in `night.score_night`.
- A folder: `nights.score_nights`; for actigraphy, posture and limbs, `study`.
- A reviewer's `corrections`, taken over by `review.review_nights` with each night's `recipe`.
- What every batch shares: the loop `batch.run_each`, and the keeper `folder.output_folder`.
"""
