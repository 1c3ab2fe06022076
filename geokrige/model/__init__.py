"""What a model is made of: samples, targets, a trend, and the settings of a fit."""
