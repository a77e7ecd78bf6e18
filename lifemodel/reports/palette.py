"""The colours of pages and workbooks."""

INK, GREY, RULE, BLUE, LOSS = "#1c2733", "#5c6874", "#dde2e7", "#1f5f99", "#b23a3a"
# After Okabe and Ito's colours, which stay apart for colour-blind readers.
_SERIES = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a6bb7", "#8c8c8c", "#b8b02c", "#6b4423")


def colour(place: int) -> str:
    return _SERIES[place % len(_SERIES)]
