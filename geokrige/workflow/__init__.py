"""The steps that jobs share. Each takes values and returns a new one."""
