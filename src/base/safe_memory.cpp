#include "base/safe_memory.hpp"

#include <dlfcn.h>
#include <pthread.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>

#include "arch/cpu.hpp"
#include "base/address.hpp"
#include "base/unchecked_bytes.hpp"

namespace vkstale {
namespace {

// False also where a sandbox refuses the call, which only makes some stacks shorter.
bool copy_through_kernel(uintptr_t address, std::span<std::byte> bytes) {
  const iovec to{bytes.data(), bytes.size()};
  const iovec from{reinterpret_cast<void*>(address), bytes.size()};
  // The process's own id would fail once its main thread has ended. The hooks in the C library
  // would take an EFAULT for one of the program's.
  const long copied = arch::raw_system_call(SYS_process_vm_readv, gettid(), address_of(&to), 1,
                                            address_of(&from), 1);
  return copied == static_cast<long>(bytes.size());
}

}  // namespace

bool is_in_elf_module(uintptr_t address) {
  dl_find_object module;
  return _dl_find_object(reinterpret_cast<void*>(address), &module) == 0;
}

void SafeMemory::move_to_frame(uintptr_t stack_pointer) {
  constexpr uintptr_t kReach = 64 << 10;
  stack_ = ByteRange::sized(stack_pointer, kReach);
  // The C library keeps a thread's descriptor at the top of its stack. Another mapping may follow.
  if (const auto top = static_cast<uintptr_t>(pthread_self()); stack_.contains(top)) {
    stack_.end = top;
  }
}

const std::byte* SafeMemory::find_block(uintptr_t address) {
  const auto* in_place = reinterpret_cast<const std::byte*>(address);
  if (align_down(address, page_size()) == readable_page_) {
    return in_place;
  }
  if (address == copied_block_) {
    return copy_.data();
  }
  if (address < page_size()) {
    return nullptr;
  }
  const bool is_stack = stack_.contains(address) || stack_.contains(address + kBlockSize - 1);
  if (is_stack || image_.contains(address) || is_in_elf_module(address)) {
    if (!is_readable(in_place)) {
      return nullptr;
    }
    readable_page_ = align_down(address, page_size());
    return in_place;
  }
  copied_block_ = copy_through_kernel(address, copy_) ? address : kNowhere;
  return copied_block_ == address ? copy_.data() : nullptr;
}

size_t SafeMemory::read_some(uintptr_t address, std::span<std::byte> bytes) {
  size_t done = 0;
  while (done < bytes.size()) {
    const size_t offset = (address + done) % kBlockSize;
    const std::byte* block = find_block(address + done - offset);
    if (block == nullptr) {
      break;
    }
    const size_t size = std::min(bytes.size() - done, kBlockSize - offset);
    copy_unchecked(block + offset, bytes.subspan(done, size));
    done += size;
  }
  return done;
}

}  // namespace vkstale
