"""Containers: from a path to tables of text and numbers."""
