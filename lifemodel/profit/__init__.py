"""The profit test: one projector for a contract or a book, its margins, and its measures."""
