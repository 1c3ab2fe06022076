"""The steps of the jobs that answer decisions: zones, simulations and new sites."""
