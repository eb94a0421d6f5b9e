"""Forecasts and plans, and the calibration and hindcasts behind them."""
