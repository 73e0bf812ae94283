http_sources = files('caching.c', 'chunked.c', 'conditional.c', 'date.c', 'dictionary.c',
                     'directives.c', 'fault.c', 'framing.c', 'head.c', 'hop.c', 'list.c',
                     'parser.c', 'range.c', 'syntax.c', 'target.c', 'vary.c', 'writer.c')
http_dep = declare_dependency(
  link_with: static_library('http', http_sources, dependencies: base_dep),
  dependencies: base_dep)
