"""Time series: input folders, publishers' exports, data services, the synthetic season."""
