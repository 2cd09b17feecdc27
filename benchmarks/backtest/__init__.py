"""The backtest on real sales."""
