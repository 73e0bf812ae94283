unit_tests += [['retention',
                files('test_allocation.c', 'test_learner.c', 'test_prices.c',
                      'test_search.c') + sim_retention_model_sources,
                [allocation_dep, units_dep]]]
