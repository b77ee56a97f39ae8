"""Simulated calls with a known talker. Signals are mono at `signals.RATE_HZ`; nothing here needs PyTorch."""
