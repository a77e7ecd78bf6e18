"""The library's and the catalogue's own text, in a report's language. Users' text is never translated."""
