kernel_sources = files('kernel.c', 'listener.c', 'output.c', 'receive.c', 'send.c', 'socket.c')
kernel_dep = declare_dependency(
  link_with: static_library('kernel', kernel_sources, dependencies: base_dep),
  dependencies: base_dep)
