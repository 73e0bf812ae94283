subdir('bypass')
subdir('kernel')
