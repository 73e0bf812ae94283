subdir('bypass')
subdir('kernel')
subdir('tls')
subdir('proxy')
