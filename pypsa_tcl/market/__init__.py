"""Market rules, scenarios, forecasts and settlement."""
