"""A product and its bases, lowered once from formulas to arithmetic."""
