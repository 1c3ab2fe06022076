"""Which samples serve which targets."""
