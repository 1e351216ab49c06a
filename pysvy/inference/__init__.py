"""Fitting and sampling a model, checking the fit, and the quantities that follow from it."""
