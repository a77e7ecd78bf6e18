"""A product issued to a life: premiums, reserves, transformations and risk."""
