"""Where simulations fail, and where pass/fail flags trip."""
