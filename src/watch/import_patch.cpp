#include "watch/import_patch.hpp"

#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>

#include <string>
#include <vector>

#include "base/mapping.hpp"

namespace vkstale {
namespace {

struct Module {
  std::string path;
  uintptr_t base = 0;
  const Elf64_Dyn* dynamic = nullptr;
  ByteRange read_only;  // What the dynamic linker protects once it has filled it in.

  uint64_t number(Elf64_Sxword tag) const {
    const Elf64_Dyn* entry = dynamic;
    while (entry->d_tag != DT_NULL && entry->d_tag != tag) {
      ++entry;
    }
    return entry->d_tag == tag ? entry->d_un.d_val : 0;
  }

  // The dynamic linker makes these addresses absolute, unless the section is read-only.
  template <typename T>
  const T* table(Elf64_Sxword tag) const {
    const uint64_t address = number(tag);
    return reinterpret_cast<const T*>(address < base ? base + address : address);
  }
};

int add_module(dl_phdr_info* info, size_t, void* modules) noexcept {
  Module module{info->dlpi_name, info->dlpi_addr};
  for (const Elf64_Phdr& segment : std::span(info->dlpi_phdr, info->dlpi_phnum)) {
    const uintptr_t address = module.base + segment.p_vaddr;
    if (segment.p_type == PT_DYNAMIC) {
      module.dynamic = reinterpret_cast<const Elf64_Dyn*>(address);
    } else if (segment.p_type == PT_GNU_RELRO) {
      module.read_only = {align_down(address, kPageSize),
                          align_down(address + segment.p_memsz, kPageSize)};
    }
  }
  if (module.dynamic != nullptr && module.dynamic != _DYNAMIC) {
    static_cast<std::vector<Module>*>(modules)->push_back(std::move(module));
  }
  return 0;
}

void write_slot(const Module& module, uintptr_t address, void* value) {
  auto* slot = reinterpret_cast<void**>(address);
  auto* page = reinterpret_cast<void*>(align_down(address, kPageSize));
  if (!module.read_only.contains(address)) {
    *slot = value;
  } else if (*slot != value && mprotect(page, kPageSize, PROT_READ | PROT_WRITE) == 0) {
    *slot = value;
    mprotect(page, kPageSize, PROT_READ);
  }
}

void patch_relocations(const Module& module, std::span<const Elf64_Rela> relocations,
                       std::span<const ImportPatch> patches) {
  const auto* symbols = module.table<Elf64_Sym>(DT_SYMTAB);
  const auto* names = module.table<char>(DT_STRTAB);
  for (const Elf64_Rela& relocation : relocations) {
    const auto type = ELF64_R_TYPE(relocation.r_info);
    const Elf64_Sym& symbol = symbols[ELF64_R_SYM(relocation.r_info)];
    if ((type != R_X86_64_JUMP_SLOT && type != R_X86_64_GLOB_DAT) || symbol.st_shndx != SHN_UNDEF) {
      continue;
    }
    for (const ImportPatch& patch : patches) {
      if (patch.symbol == names + symbol.st_name) {
        write_slot(module, module.base + relocation.r_offset, patch.replacement);
      }
    }
  }
}

void patch_module(const Module& module, std::span<const ImportPatch> patches) {
  const std::span calls(module.table<Elf64_Rela>(DT_JMPREL),
                        module.number(DT_PLTRELSZ) / sizeof(Elf64_Rela));
  const std::span data(module.table<Elf64_Rela>(DT_RELA),
                       module.number(DT_RELASZ) / sizeof(Elf64_Rela));
  patch_relocations(module, calls, patches);
  // The relative ones come first, name no symbol, and can number hundreds of thousands.
  patch_relocations(module, data.subspan(std::min(module.number(DT_RELACOUNT), data.size())),
                    patches);
}

}  // namespace

void patch_imports(std::span<const ImportPatch> patches) {
  std::vector<Module> modules;
  dl_iterate_phdr(add_module, &modules);
  for (const Module& module : modules) {
    // This waits for a module that another thread is still loading, and keeps it from going.
    void* handle =
        dlopen(module.path.empty() ? nullptr : module.path.c_str(), RTLD_LAZY | RTLD_NOLOAD);
    if (handle == nullptr) {
      continue;
    }
    link_map* map = nullptr;
    if (dlinfo(handle, RTLD_DI_LINKMAP, &map) == 0 && map->l_ld == module.dynamic) {
      patch_module(module, patches);
    }
    dlclose(handle);
  }
}

}  // namespace vkstale
