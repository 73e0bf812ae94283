unit_tests += [['admin', files('test_access_line.c', 'test_metrics.c', 'test_tally.c',
                               'test_token.c'), [admin_dep, accesslog_dep]]]
