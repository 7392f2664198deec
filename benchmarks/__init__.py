"""Run each as `python -m benchmarks.NAME`. docs/developing/performance.md has the figures."""
