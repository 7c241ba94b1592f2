// One fault on a page that a guard has shut: what the access touches, and how it gets through.
#pragma once

#include "arch/memory_access.hpp"
#include "report/activity.hpp"
#include "watch/guard.hpp"
#include "watch/libc_code.hpp"

namespace vkstale {

// For a signal handler. The registry's lock is held while it lives.
class Fault {
 public:
  Fault(Guard& guard, uintptr_t address, ucontext_t& context);

  // What the access is about to get wrong, or nothing if the cache is too busy to tell.
  std::optional<ByteRange> find_wrong_bytes();
  // What the access touches of the bytes that the guard's owner wants to hear of.
  ByteRange find_trapped_bytes();
  GuardedAccess describe(GuardedAccess::Reason reason, ByteRange bytes) const;

  // Lets an innocent access succeed, and if possible keeps the guard up for the next. `other_page`
  // is an address in a page where the same instruction has been judged already, or 0.
  void let_through(uintptr_t other_page);
  void give_up_page(Gap reason);

 private:
  template <typename Find>
  std::optional<ByteRange> first_among_lanes(Find find);
  // What lies in another guarded page brings a fault of its own.
  ByteRange bytes_in_page(ByteRange addresses) const {
    return guard_.bytes_at(addresses.intersect(page_addresses_));
  }
  bool is_string_function() const {
    return code_ == CodeOwner::kLibcCompare || code_ == CodeOwner::kLibcOther;
  }
  ByteRange byte_that_libc_was_given() const;

  PageRange untrapped_pages_overwritten() const;
  uint64_t repeats_in_page() const;
  bool can_step() const;
  bool matters_in_another_page(ByteRange addresses) const;
  bool can_redirect() const;
  bool begin_step(uintptr_t other_page);

  Guard& guard_;
  ucontext_t& context_;
  uintptr_t address_;
  uint64_t page_;
  ByteRange page_addresses_;
  CodeOwner code_;
  arch::MemoryAccess access_;
  bool in_later_lane_ = false;
};

}  // namespace vkstale
