"""How a run's outputs appear in the project: named, styled and grouped layers."""
