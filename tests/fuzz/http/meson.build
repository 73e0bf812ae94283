fuzz_targets += [['http-head', files('head.c'), [http_dep]],
                 ['http-chunked', files('chunked.c'), [http_dep]],
                 ['http-responses', files('responses.c'), [origin_dep]],
                 ['http-ranges', files('ranges.c'), [http_dep]],
                 ['http-caching', files('caching.c'), [http_dep]]]
