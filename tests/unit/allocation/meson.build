unit_tests += [['allocation',
                files('allocator_test.c', 'guided_test.c', 'planner_test.c', 'rig.c',
                      'succession_test.c', 'survey_test.c') + sim_alloc_cache_sources,
                [allocation_dep, eviction_dep, workload_dep]]]
