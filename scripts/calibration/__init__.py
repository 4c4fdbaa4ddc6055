"""How often the warnings of `stprun.trust` are missing, and how often needless: python -m scripts.calibration"""
