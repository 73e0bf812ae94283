store_tests = files('body_test.c', 'concurrency_test.c', 'fixture.c', 'store_test.c')
unit_tests += [['store', store_tests, [cache_dep]]]

# The tests with threads, without Criterion's runner, which cannot start under ThreadSanitizer.
executable('store-tests', 'concurrency_test.c', 'fixture.c', 'plain/main.c', dependencies: cache_dep,
           include_directories: 'plain', build_by_default: false)
