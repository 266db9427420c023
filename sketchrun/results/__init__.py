"""The trial store, the summaries, and the files of a results folder."""
