unit_tests += [
  ['kernel', files('rig.c', 'test_kernel.c'), [kernel_dep]],
  ['origin', files('asking.c', 'rig.c', 'test_failover.c', 'test_messages.c', 'test_names.c',
                   'test_pool.c'), [origin_dep]],
]
