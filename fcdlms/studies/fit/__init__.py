"""`fit`: which law the recordings follow, and a scenario that generates signals like them."""
