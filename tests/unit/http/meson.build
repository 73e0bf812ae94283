unit_tests += [['http', files('support.c', 'test_caching.c', 'test_framing.c', 'test_parser.c',
                              'test_selection.c', 'test_target.c', 'test_writer.c'), [http_dep]]]
