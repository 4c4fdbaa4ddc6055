"""How well the check warns, and how accurate mf2_age is, on random networks: python -m scripts.calibration"""
