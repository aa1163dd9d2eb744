"""Checks of a fitted engine: the paper's resampling methods, diagnostics of the model, and sample planning."""
