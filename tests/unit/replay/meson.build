unit_tests += [['replay', files('answer.c', 'client.c', 'fixture.c', 'histogram.c', 'options.c',
                                'response.c', 'source.c'), [replay_dep]]]
