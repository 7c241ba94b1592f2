#pragma once

#include <elfutils/libdwfl.h>

namespace vkstale {

// libdw's callback for debug information that was split from a module. It looks where a debugger
// would, and then asks debuginfod. libdw's own search would wait for a dead server for minutes, and
// would open files without O_CLOEXEC.
int find_debug_file(Dwfl_Module* module, void**, const char* module_name, Dwarf_Addr,
                    const char* file, const char* link, GElf_Word checksum,
                    char** found_path) noexcept;

}  // namespace vkstale
