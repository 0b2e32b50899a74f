"""Using cheap approximations: when to call them, and how far to lean on them."""
