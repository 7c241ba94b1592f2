# The oldest compilers and libraries that vkstale is built with, which are Debian 12's. They are
# checked first, so that a failure names all that is too old. docs/install.md has the same table.
too_old = []

oldest_compilers = {'gcc': '12', 'clang': '14'}
oldest_compiler = oldest_compilers.get(cpp.get_id(), '0')
if cpp.version().version_compare('<' + oldest_compiler)
  too_old += '@0@ @1@ (needs @2@)'.format(cpp.get_id(), cpp.version(), oldest_compiler)
endif

foreach name, oldest : {
  'CLI11': '2.1',
  'fmt': '9.1',
  'libdw': '0.188',
  'libhwy': '1.0.3',
  'nlohmann_json': '3.11',
  'vulkan': '1.3.239',
}
  found = dependency(name).version()
  if found != 'unknown' and found.version_compare('<' + oldest)
    too_old += '@0@ @1@ (needs @2@)'.format(name, found, oldest)
  endif
endforeach

# These have no pkg-config file everywhere, so a macro in a header gives the major version.
versioned_headers = {
  'libstdc++': ['version', '_GLIBCXX_RELEASE', '_GLIBCXX_RELEASE', 12],
  'mimalloc': ['mimalloc.h', 'MI_MALLOC_VERSION', 'MI_MALLOC_VERSION / 100', 2],
}
if host_machine.cpu_family() == 'x86_64'
  versioned_headers += {'Zydis': ['Zydis/Zydis.h', 'ZYDIS_VERSION', 'ZYDIS_VERSION >> 48', 4]}
endif
foreach name, row : versioned_headers
  # A missing header is reported where the library is looked up.
  probe = '''
    #if __has_include(<@0@>)
    #include <@0@>
    #endif
    #ifdef @1@
    static_assert((@2@) >= @3@, "too old");
    #endif
  '''.format(row[0], row[1], row[2], row[3])
  if not cpp.compiles(probe, name: '@0@ @1@ or later'.format(name, row[3]))
    too_old += '@0@ (needs @1@)'.format(name, row[3])
  endif
endforeach

if too_old.length() > 0
  error(
    'Too old to build vkstale: ' + ', '.join(too_old) + '.',
    'A release\'s download needs no build: see docs/install.md.',
  )
endif
