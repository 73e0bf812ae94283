subdir('bypass')
subdir('kernel')
subdir('tls')
