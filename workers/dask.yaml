# Dask's settings for schedulers and workers that run kronsearch.
distributed:
  scheduler:
    # A task is repeated when its worker dies, and its job fails once this many have died with it.
    # Tasks are small, so a death is far more often the machine's doing than the task's.
    allowed-failures: 10
  worker:
    profile:
      enabled: false # it samples Python stacks, and the time is spent in compiled code
    memory:
      # Results are a few kilobytes each: there is nothing worth spilling to disk.
      target: false
      spill: false
