"""Speed, memory and accuracy, each beside a baseline in the same run. Run one as `python -m benchmarks.NAME`."""
