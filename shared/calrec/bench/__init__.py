"""The client for a bench's own program. docs/benches.md shows its use.

It loads only the standard library and nats-py, and nothing that Windows lacks.
"""

from calrec.bench.client import AsyncBench, AsyncRun, Bench, Run

__all__ = ["AsyncBench", "AsyncRun", "Bench", "Run"]
