fuzz_targets += [['proxy-header', files('header.c'), [proxy_dep]]]
