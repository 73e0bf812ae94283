proxy_dep = declare_dependency(
  link_with: static_library('proxy', files('header.c', 'proxied.c', 'proxy.c'),
                            dependencies: base_dep),
  dependencies: base_dep)
