"""The data model and what every method shares."""
