"""Leaving the program safely: text that stays text, and files that are whole or untouched."""
