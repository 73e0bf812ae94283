unit_tests += [['workload', files('support.c', 'test_arguments.c', 'test_capture.c', 'test_files.c',
                                  'test_formats.c', 'test_mix.c'), [workload_dep]]]
