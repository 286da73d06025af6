"""What was measured, where, and with what noise."""
