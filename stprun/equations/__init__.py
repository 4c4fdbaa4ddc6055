"""The model's formulas, each written once and shared by the engine, the theory and the fit."""
