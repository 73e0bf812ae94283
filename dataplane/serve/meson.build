serve_sources = files(
  'access.c',
  'arrivals.c',
  'deliver.c',
  'fetch.c',
  'fill.c',
  'front.c',
  'http1/exchange.c',
  'http1/sessions.c',
  'http2/exchange.c',
  'http2/head.c',
  'http2/links.c',
  'http2/respond.c',
  'http2/upload.c',
  'lifetimes.c',
  'parts.c',
  'query.c',
  'relay.c',
  'reply.c',
  'request.c',
  'response.c',
  'server.c',
  'slices.c',
  'tenants.c',
)
serve_needs = [cache_dep, origin_dep, proxy_dep, dependency('libnghttp2')]
serve_dep = declare_dependency(
  link_with: static_library('serve', serve_sources, dependencies: serve_needs),
  dependencies: serve_needs)
