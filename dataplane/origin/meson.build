subdir('routing')

origin_sources = files('attempt.c', 'connection.c', 'origin.c', 'parents.c', 'reader.c',
                       'resolver.c', 'routes.c', 'signals.c', 'upstream.c')
origin_needs = [router_dep, kernel_dep, tls_dep, http_dep, dependency('libcares')]
origin_dep = declare_dependency(
  link_with: static_library('origin', origin_sources, dependencies: origin_needs),
  dependencies: origin_needs)
