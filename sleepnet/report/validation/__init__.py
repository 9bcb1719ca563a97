"""The validation report and the model card."""
