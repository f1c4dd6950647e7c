"""Reads any text file or spreadsheet as columns of text and numbers. Start reading at `table.py`."""
