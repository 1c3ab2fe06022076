"""Get at a file safely, whatever it is called and however it is packed."""
