"""The SQLite file of an output folder: its tables, records and migrations."""
