"""Stands for any program: it reads a deck, and prints its results among other text."""

import math
from pathlib import Path

deck = dict(line.split("=") for line in Path("pipe.in").read_text().replace(" ", "").splitlines())
bore, lagging = float(deck["bore"]), float(deck["lagging"])
resistance = math.log(1 + 2 * lagging / bore) / 0.04 + 0.2 / (bore + 2 * lagging)
print("solving... done")
print(f"PUMPING POWER {2e-4 / bore**5:.12E} W/m".replace("E+", "D+").replace("E-", "D-"))
print(f"HEAT LOSS {2 * math.pi * 150 / resistance:.12f} W/m")
