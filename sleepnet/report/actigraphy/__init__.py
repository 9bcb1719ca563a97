"""The pages on rest, counts, posture and limb movements."""
