"""`--method lines`: cutting a series into straight pieces, where its level or its slope changes."""
