"""The results of `jaxlc value`: its text, its files and its page."""
