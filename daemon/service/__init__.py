"""The running daemon: polls, schedule, background work and alarms."""
