unit_tests += [['proxy', files('test_header.c', 'test_streams.c'), [proxy_dep]]]
