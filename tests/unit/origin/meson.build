unit_tests += [
  ['kernel', files('rig.c', 'test_kernel.c'), [kernel_dep]],
  ['origin', files('asking.c', 'rig.c', 'test_failover.c', 'test_messages.c', 'test_names.c',
                   'test_parents.c', 'test_pool.c', 'test_routes.c'), [origin_dep]],
  ['routing', files('test_router.c', 'test_signals.c'), [origin_dep, routing_dep]],
]
