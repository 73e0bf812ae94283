unit_tests += [['eviction', files('support.c', 'test_ghosts.c', 'test_lfu.c', 'test_partitions.c',
                                  'test_workloads.c'), [eviction_dep, workload_dep]]]
