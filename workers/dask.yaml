# Dask's settings for schedulers and workers that run kronsearch.
distributed:
  # Dask's watchers run up to fifty times a second, on the cores that the kernels need.
  admin:
    tick: {interval: 500ms}
    system-monitor: {interval: 2s, gil: {enabled: false}}
  scheduler:
    work-stealing-interval: 1s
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
      monitor-interval: 1s
