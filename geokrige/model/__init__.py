"""What a model is made of: samples, targets and a trend."""
