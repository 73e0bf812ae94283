tls_needs = [base_dep, dependency('openssl', version: '>=3.0')]
tls_dep = declare_dependency(
  link_with: static_library('tls', files('context.c', 'handshake.c', 'identity.c', 'records.c',
                                         'tickets.c', 'tls.c', 'trust.c'),
                            dependencies: tls_needs),
  dependencies: tls_needs)
