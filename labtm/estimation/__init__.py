"""Estimators, probe schedules and objectives. They see only probes and fields."""
