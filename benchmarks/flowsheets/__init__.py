"""IDAES flowsheets with a relation or a whole unit hidden, beside their twins."""
