"""Many maps in a run: which there are, what their files are called, and how they went."""
