unit_tests += [['store', files('body_test.c', 'concurrency_test.c', 'fixture.c', 'store_test.c'),
                [cache_dep]]]
