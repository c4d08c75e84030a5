"""One module a worker, each with `async def work(context)`. A new module is a new worker."""
