tcp_sources = files('bulk.c', 'calls.c', 'congestion.c', 'connection.c', 'deadlines.c', 'flight.c',
                    'handshake.c', 'input.c', 'output.c', 'overload.c', 'path.c', 'queue.c',
                    'rack.c', 'reassembly.c', 'receive.c', 'recovery.c', 'secret.c', 'stack.c',
                    'table.c', 'time_wait.c', 'transmit.c', 'wire.c')
tcp_dep = declare_dependency(
  link_with: static_library('tcp', tcp_sources, dependencies: base_dep),
  dependencies: [base_dep])
