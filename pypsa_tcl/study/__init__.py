"""Windows, engines, the rolling horizon, sweeps, backtests and their results."""
