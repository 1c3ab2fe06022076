"""Non-detects: samples that are only known to lie below a limit."""
