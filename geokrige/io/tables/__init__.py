"""Tables, as text or in workbooks: their header, their rows and their coordinates."""
