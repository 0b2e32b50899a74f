"""How `auto` keeps many workers busy. With one, nothing here has any effect."""
